//! The libraries' symbols, and the other ways to get the command.

use std::collections::BTreeSet;

use crate::installed::{PREFIX, shell};

#[test]
fn both_libraries_show_the_headers_functions_and_nothing_else() {
    let code = include_str!("../../include/talkburst.h").lines().filter(|line| !line.trim_start().starts_with("//"));
    let names = code.filter_map(|line| line.split_once('(')?.0.rsplit([' ', '*']).next());
    let declared: BTreeSet<&str> = names.filter(|name| name.starts_with("tb_")).collect();
    for library in ["-D lib/libtalkburst.so", "-g lib/libtalkburst.a"] {
        let symbols = shell(&PREFIX, &format!("nm --defined-only --format=just-symbols {library}"));
        assert_eq!(
            symbols.lines().filter(|line| !line.is_empty() && !line.ends_with(':')).collect::<BTreeSet<_>>(),
            declared
        );
    }
    assert!(shell(&PREFIX, "readelf -d lib/libtalkburst.so").contains("soname: [libtalkburst.so.1]"));
    assert_eq!(shell(&PREFIX, "pkg-config --modversion talkburst").trim(), env!("CARGO_PKG_VERSION"));
}

#[test]
fn the_command_runs_its_demo_from_the_prefix() {
    let folder = tempfile::tempdir().unwrap();
    assert!(shell(folder.path(), "TMPDIR=$PWD $PREFIX/bin/talkburst demo").contains("burst-2.wav"));
}

#[test]
#[ignore = "it builds the crate twice more"]
fn the_command_runs_its_demo_from_a_package_and_from_a_git_url() {
    let folder = tempfile::tempdir().unwrap();
    // The repository is made of the package, so that this needs neither a checkout's history nor a clean one.
    let script = "(cd $ROOT && cargo package --locked --allow-dirty --no-verify)
        tar -xf $CARGO_TARGET_DIR/package/talkburst-*.crate && mv talkburst-* unpacked
        cargo install --locked --debug --root packaged --path unpacked
        mkdir repository && (cd $ROOT && cargo package --list --allow-dirty | grep -v '^Cargo.toml.orig$\\|^.cargo_vcs' | tar -c -T -) | tar -x -C repository
        git -C repository init -q && git -C repository add -A && git -C repository -c user.name=a -c user.email=a@invalid commit -qm a
        cargo install --locked --debug --root cloned --git file://$PWD/repository talkburst
        for root in packaged cloned; do TMPDIR=$PWD $root/bin/talkburst demo; done";
    assert_eq!(shell(folder.path(), script).matches("burst-2.wav").count(), 2);
}
