//! What was stored with a release must open in every later one. Nothing that these read may change.

mod support;

use std::path::Path;
use support::{Run, Sandbox, in_project};

/// Decoded pixels for a picture, since a PNG encoder is free to change.
fn content(path: &Path) -> Vec<u8> {
    image::open(path).map_or_else(|_| std::fs::read(path).unwrap(), |image| image.into_bytes())
}

fn assert_same(sandbox: &Sandbox, got: &Path, expected: &Path) {
    if !expected.is_dir() {
        return assert!(content(got) == content(expected), "{}", expected.display());
    }
    let [names, expected_names] = [got, expected].map(|path| sandbox.list(path.to_str().unwrap()));
    assert_eq!(names, expected_names);
    names.iter().for_each(|name| assert_same(sandbox, &got.join(name), &expected.join(name)));
}

/// Runs a command on a stored file, and compares what it saves with a folder of `recordings`.
fn assert_gives(command: &str, file: &str, folder: &str) -> serde_json::Value {
    let (sandbox, recordings) = (Sandbox::new(), in_project("recordings"));
    let run = Run::from(sandbox.command(command).arg(recordings.join(file)).output().unwrap());
    assert_eq!(run.status, 0, "{file}: {}", run.stderr);
    assert_same(&sandbox, &sandbox.path("received"), &recordings.join(folder));
    run.json()
}

#[test]
fn the_recordings_give_their_items_and_cover_every_mode() {
    let mut heard = Vec::new();
    for name in [
        "first-light",
        "qam",
        "fading-codes",
        "antennas-and-turbo",
        "lattices",
        "format-2",
        "stretches",
    ] {
        let report = assert_gives("rx --json --from", &format!("{name}.sigmf-meta"), name);
        heard.extend(report["modes"].as_array().unwrap().clone());
    }
    for mode in Sandbox::new().report("modes")["modes"].as_array().unwrap() {
        assert!(heard.contains(&mode["name"]), "add a recording of {}", mode["name"]);
    }
}

#[test]
fn a_folder_keeps_its_structure_and_a_message_its_words() {
    let report = assert_gives("rx --json --from", "folder-and-text.sigmf-meta", "folder-and-text");
    assert_eq!(report["items"][0]["text"], "Olá, the logs follow.");
}

#[test]
fn a_flowgraph_a_design_and_a_codebook_still_work_together() {
    assert_gives("run --json", "own.toml", "own");
}

#[test]
fn a_campaign_still_opens_whole() {
    let (sandbox, path) = (Sandbox::new(), in_project("tests/data/campaign-1.json"));
    std::fs::copy(&path, sandbox.path("old.json")).unwrap();
    let (old, new) = (sandbox.read_json("old.json"), sandbox.report("sim --merge old.json"));
    assert!(old["points"].as_array().unwrap().len() == 4 && old["points"] == new["points"]);
}
