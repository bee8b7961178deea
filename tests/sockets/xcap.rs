//! Policies and groups from an XDMS: Kamailio's `xcap_server`, and a stand-in for what that cannot do.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::process::Command;
use std::sync::{Arc, Mutex};

use crate::core_peer::Core;
use crate::http::{metric, read_head, request};
use crate::kamailio_process::{KAMAILIO, Kamailio};
use crate::peers::wait_until;
use crate::served::Served;
use crate::shared::present;
use crate::sip::{ALICE, BOB, CAROL, Sip};
use crate::sipp::free_port;
use crate::tshark::is_installed;

const DAVE: &str = "sip:dave@poc.example.com";
const LOUNGE: &str = "sip:lounge@groups.example.com";
const NAMESPACES: &str = "xmlns='urn:oma:xml:poc:list-service' xmlns:cp='urn:ietf:params:xml:ns:common-policy'";

fn rejecting(caller: &str) -> String {
    format!(
        "<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'><rule id='no'><conditions><identity><one id='{caller}'/>\
         </identity></conditions><actions><allow-reject-invite xmlns='urn:oma:xml:xdm:extensions'>true\
         </allow-reject-invite></actions></rule></ruleset>"
    )
}

fn lounge_for(member: &str) -> String {
    format!(
        "<list-service uri='{LOUNGE}'><list><entry uri='{member}'/></list><cp:ruleset><cp:rule id='in'><cp:conditions>\
         <is-list-member/></cp:conditions><cp:actions><join-handling>true</join-handling></cp:actions></cp:rule>\
         </cp:ruleset></list-service>"
    )
}

/// A record is as short-lived as it can be.
fn serve(xdms: SocketAddr, keys: &str) -> (Served, Core) {
    let core = Core::new();
    let served = Served::start(&format!(
        "{}admin.listen = 0\n[xcap]\nroot = 'http://{xdms}/xcap-root'\ngroups = 'sip:*@groups.example.com'\n\
         max_age = 0\ntimeout_ms = 700\n{keys}",
        core.keys()
    ));
    [BOB, DAVE].into_iter().for_each(|user| core.publish(served.listeners[0], user, ""));
    (served, core)
}

fn fetches(served: &Served, outcome: &str) -> f64 {
    metric(served.admin(), &format!("xcap_requests_total{{outcome=\"{outcome}\"}}"))
}

#[test]
fn a_policy_in_kamailio_bars_a_call_and_a_change_takes_effect_and_the_last_one_outlives_it() {
    if !(is_installed("sqlite3") && present("kamailio", Command::new(KAMAILIO).arg("-v").output().is_ok())) {
        return;
    }
    let (xdms, folder) = (SocketAddr::from(([127, 0, 0, 1], free_port())), tempfile::tempdir().unwrap());
    let database = folder.path().join("xdms.db");
    let tables = ["standard", "presence"].map(|name| format!(".read /usr/share/kamailio/db_sqlite/{name}-create.sql"));
    assert!(Command::new("sqlite3").arg(&database).args(tables).status().unwrap().success());
    let kamailio = Kamailio::start(
        "xdms.cfg",
        xdms,
        &[format!("HTTP=tcp:{xdms}"), format!("DATABASE=\"sqlite://{}\"", database.display())],
    );
    let put = |usage: &str, owner: &str, xml: &str| {
        assert_eq!(request(xdms, &format!("PUT /xcap-root/{usage}/users/{owner}/index"), "", xml).0, 200);
    };
    put("pres-rules", BOB, &rejecting(ALICE));
    put("resource-lists", LOUNGE, &format!("<group {NAMESPACES}>{}</group>", lounge_for(CAROL)));
    let keys = include_str!("../../docs/xcap.md").lines().filter(|line| line.contains("/users/{address}/index\""));
    let (mut served, core) = serve(xdms, &keys.collect::<Vec<_>>().join("\n"));
    let server = served.listeners[0];
    let statuses = || [ALICE, CAROL].map(|caller| core.try_call(server, caller, BOB));
    let joining = |user, group| core.ask(server, &Sip::invite(core.link(), user, group)).uri().to_owned();

    assert_eq!(statuses(), ["403", "200"]);
    assert_eq!([joining(ALICE, LOUNGE), joining(ALICE, "sip:none@groups.example.com")], ["403", "404"]);
    wait_until(|| statuses() == ["403", "200"] && fetches(&served, "unchanged") > 0.0);
    put("pres-rules", BOB, &rejecting(CAROL));
    wait_until(|| statuses() == ["200", "403"]);

    let unusable = fetches(&served, "unusable");
    put("pres-rules", BOB, "<nonsense/>");
    wait_until(|| statuses() == ["200", "403"] && fetches(&served, "unusable") > unusable);
    assert!(served.await_line("cannot be used").contains(BOB));

    drop(kamailio);
    wait_until(|| statuses() == ["200", "403"] && served.ask("status")["dependencies"]["xdms"] == "down");
    assert_eq!([core.try_call(server, ALICE, DAVE), joining(CAROL, LOUNGE)], ["504", "200"]);
}

/// Serves each request's head with `respond`, and keeps it. With an empty response it hangs.
fn stand_in(respond: impl Fn(&str) -> String + Send + Sync + 'static) -> (SocketAddr, Arc<Mutex<Vec<String>>>) {
    let (listener, heads, respond) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<_>>>::default(), Arc::new(respond));
    let result = (listener.local_addr().unwrap(), heads.clone());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let (heads, respond) = (heads.clone(), respond.clone());
            std::thread::spawn(move || {
                while let Some(head) = Some(read_head(&mut stream, &mut Vec::new())).filter(|head| !head.is_empty()) {
                    heads.lock().unwrap().push(head.clone());
                    _ = stream.write_all(respond(&head).as_bytes());
                }
            });
        }
    });
    result
}

fn response(status: &str, header: &str, body: &str) -> String {
    format!("HTTP/1.1 {status}\r\n{header}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

#[test]
fn a_group_comes_as_an_element_of_the_global_index_after_a_digest_challenge() {
    let (xdms, heads) = stand_in(|head| match head.split(' ').nth(1).unwrap() {
        _ if !head.contains("Digest username=\"poc\"") => {
            response("401 No", "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", qop=\"auth\"", "")
        }
        path if path.ends_with("/namespace::*") => {
            response("200 OK", "ETag: \"1\"", &format!("<list-service {NAMESPACES}/>"))
        }
        path if path.contains("/~~/") => {
            response("200 OK", "Content-Type: application/xcap-el+xml", &lounge_for(CAROL))
        }
        path if path.contains("employer") && path.contains(BOB) => response("200 OK", "ETag: \"1\"", &rejecting(ALICE)),
        _ => response("404 No", "Server: test", ""),
    });
    let (served, core) =
        serve(xdms, "username = 'poc'\npassword = 'secret'\nsubscriber_policy_path = 'employer/{address}'");
    let joined =
        [CAROL, ALICE].map(|user| core.ask(served.listeners[0], &Sip::invite(core.link(), user, LOUNGE)).label());
    assert_eq!(joined, ["200 INVITE", "403 INVITE"]);
    assert_eq!([BOB, DAVE].map(|callee| core.try_call(served.listeners[0], ALICE, callee)), ["403", "200"]);
    assert_eq!(core.try_call(served.listeners[0], "sip:a/../b?c@poc.example.com", DAVE), "200");
    let asked = heads.lock().unwrap().concat();
    for path in [
        "org.openmobilealliance.poc-rules/users/sip:carol@poc.example.com/pocrules",
        "org.openmobilealliance.poc-rules/users/sip:a%2F..%2Fb%3Fc@poc.example.com/pocrules",
        "org.openmobilealliance.poc-groups/global/index/~~/group/list-service%5b@uri=%22sip:lounge@groups.example.com%22%5d",
    ] {
        assert!(asked.contains(&format!("GET /xcap-root/{path} HTTP/1.1")), "{asked}");
    }
}

#[test]
fn an_xdms_that_hangs_costs_a_call_its_deadline_and_a_stranger_makes_no_request_to_it() {
    let (xdms, heads) = stand_in(|_| String::new());
    let (served, core) = serve(xdms, "");
    let unproven = core.inviting(ALICE, BOB).without("P-Asserted-Identity");
    assert_eq!((core.ask(served.listeners[0], &unproven).uri(), heads.lock().unwrap().len()), ("403", 0));
    assert_eq!(core.try_call(served.listeners[0], ALICE, BOB), "504");
    assert_eq!(served.stop()("look_ups_unanswered"), 1);
}

#[test]
fn a_users_broken_document_does_not_freeze_their_subscribers() {
    let is_changed = Arc::new(Mutex::new(false));
    let (xdms, _) = stand_in({
        let is_changed = is_changed.clone();
        move |head| match *is_changed.lock().unwrap() && head.contains(BOB) {
            true => response(
                "200 OK",
                "ETag: \"1\"",
                &if head.contains("employer") { rejecting(ALICE) } else { "<x/>".into() },
            ),
            false => response("404 No", "Server: test", ""),
        }
    });
    let (served, core) = serve(xdms, "subscriber_policy_path = 'employer/{address}'");
    assert_eq!(core.try_call(served.listeners[0], ALICE, BOB), "200");
    *is_changed.lock().unwrap() = true;
    wait_until(|| core.try_call(served.listeners[0], ALICE, BOB) == "403");
}
