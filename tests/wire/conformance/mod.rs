//! Holds the step ids in the source against the standard's lists and against the tests, and writes the page from them.

mod page;
mod procedures;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use self::procedures::{LISTS, List};
use crate::harness::STEPS_VARIABLE;

/// What the tests made of one step.
#[derive(Default)]
pub struct Exercise {
    pub can_refuse: bool,
    passed: bool,
    refused: bool,
}

/// Every string literal in `folder` that has the form of a step id.
fn ids_in(folder: &Path, ids: &mut BTreeSet<String>) {
    let is_id = |text: &&str| {
        text.split_once('/').is_some_and(|(subclause, step)| {
            let is_word = |text: &str| {
                !text.is_empty() && text.chars().all(|letter| letter.is_ascii_alphanumeric() || ".-".contains(letter))
            };
            subclause.starts_with(['7', '8']) && subclause.contains('.') && is_word(subclause) && is_word(step)
        })
    };
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            ids_in(&path, ids);
        } else {
            ids.extend(fs::read_to_string(path).unwrap().split('"').filter(is_id).map(String::from));
        }
    }
}

/// Runs the other tests of this program once more, and collects the steps that their simulations ran.
fn exercises() -> BTreeMap<String, Exercise> {
    let folder = tempfile::tempdir().unwrap();
    let mut tests = Command::new(std::env::current_exe().unwrap());
    let output = tests
        .args(["--skip", "conformance::", "--skip", "lossy_network::"])
        .env(STEPS_VARIABLE, folder.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "only tests that pass can vouch for a step");
    let mut exercises = BTreeMap::<String, Exercise>::new();
    for file in fs::read_dir(folder.path()).unwrap() {
        for line in fs::read_to_string(file.unwrap().path()).unwrap().lines() {
            let [id, can_refuse, refused] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            let exercise = exercises.entry(id.to_owned()).or_default();
            exercise.can_refuse |= can_refuse == "true";
            *(if refused == "true" { &mut exercise.refused } else { &mut exercise.passed }) = true;
        }
    }
    exercises
}

/// The list with the longest prefix of `id`.
pub fn list_of(id: &str) -> Option<&'static List> {
    LISTS.iter().filter(|list| id.starts_with(list.prefix)).max_by_key(|list| list.prefix.len())
}

/// The number that a step such as `13c` starts with.
pub fn number_of(step: &str) -> Option<u32> {
    step.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}

#[test]
fn every_step_is_accounted_for_and_exercised_and_the_page_says_so() {
    let (root, mut ids) = (Path::new(env!("CARGO_MANIFEST_DIR")), BTreeSet::new());
    ids_in(&root.join("src"), &mut ids);
    let (exercises, mut faults) = (exercises(), Vec::new());
    for id in ids.iter().chain(exercises.keys()).collect::<BTreeSet<_>>() {
        let fault = match exercises.get(id) {
            _ if !ids.contains(id) => "is not a literal in the source",
            _ if list_of(id).is_none() => "is in no list of procedures.rs",
            None => "is run by no test",
            Some(Exercise { passed: false, .. }) => "lets nothing through in any test",
            Some(Exercise { can_refuse: true, refused: false, .. }) => "refuses in no test",
            Some(_) => continue,
        };
        faults.push(format!("{id} {fault}"));
    }
    for list in LISTS {
        let own = ids
            .iter()
            .filter(|id| list_of(id).is_some_and(|of| of.prefix == list.prefix))
            .map(|id| &id[list.prefix.len()..]);
        let elsewhere = list.elsewhere.iter().flat_map(|(steps, _)| steps.split(", "));
        let known: BTreeSet<u32> = own.chain(elsewhere).filter_map(number_of).collect();
        faults.extend(
            (1..=list.count)
                .filter(|step| !known.contains(step))
                .map(|step| format!("{}{step} is not accounted for", list.prefix)),
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));

    let (file, page) = (root.join("docs/conformance.md"), page::write(&exercises));
    if std::env::var_os("UPDATE_CONFORMANCE").is_some() {
        fs::write(&file, &page).unwrap();
    }
    assert!(
        fs::read_to_string(file).unwrap() == page,
        "docs/conformance.md is stale: run this test with UPDATE_CONFORMANCE=1"
    );
}
