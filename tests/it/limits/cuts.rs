//! Captures that are cut short.

use std::fs;

use serde_json::Value;

use crate::support::{project, public_capture, run_with};

/// The bytes of a file's intact Modbus frames, in hex. A refusal gives none.
fn frames_of(content: &[u8], name: &str) -> Vec<Value> {
    let run = run_with(["decode", "-", "-f", "json"], content);
    assert!(matches!(run.status, Some(0 | 2)), "{name} cut at {}: {}", content.len(), run.stderr);
    run.modbus().into_iter().map(|mut frame| frame["hex"].take()).collect()
}

/// Each cut gives the first frames of the whole file, and at least as many as an earlier cut.
fn assert_decodes_up_to_each_cut(name: &str, content: &[u8], step: usize) {
    let whole = frames_of(content, name);
    let mut before = 0;
    for cut in (0..content.len()).step_by(step).chain([content.len() - 1]) {
        let part = frames_of(&content[..cut], name);
        let right = part.iter().zip(&whole).take_while(|(part, whole)| part == whole).count();
        // The frame at the cut may be read otherwise than when it is whole.
        assert!(
            right + 1 >= part.len().max(before),
            "{name} cut at {cut}: {right} of {} after {before}",
            part.len()
        );
        before = right;
    }
    assert!(before + 1 >= whole.len(), "{name}: {before} of {} frames", whole.len());
}

fn files_in(folder: &str) -> impl Iterator<Item = (String, Vec<u8>)> + use<> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let captures = paths.filter(|path| path.extension().is_some_and(|kind| kind != "md" && kind != "toml"));
    captures.map(|path| (path.display().to_string(), fs::read(path).unwrap()))
}

fn samples() -> impl Iterator<Item = (String, Vec<u8>)> {
    files_in(project("captures").to_str().unwrap())
}

#[test]
fn a_sample_that_is_cut_off_decodes_up_to_the_cut() {
    samples()
        .for_each(|(name, content)| assert_decodes_up_to_each_cut(&name, &content, content.len() / 20 + 1));
}

#[test]
#[ignore = "takes minutes without --release"]
fn so_does_one_that_is_cut_at_any_byte() {
    for (name, content) in samples() {
        // A prime step through a long file still meets every place in a row.
        assert_decodes_up_to_each_cut(&name, &content, if content.len() < 20_000 { 1 } else { 199 });
    }
}

#[test]
#[ignore = "needs the public captures"]
fn so_do_the_public_captures() {
    for (name, content) in
        ["logs", "log-syntax", "pcap"].iter().flat_map(|folder| files_in(&public_capture(folder)))
    {
        assert_decodes_up_to_each_cut(&name, &content, content.len() / 300 + 1);
    }
}
