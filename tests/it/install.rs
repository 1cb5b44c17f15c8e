//! What comes with the binary: help, completions, the man page and the built-in profiles.

use crate::support::{Run, Scratch, run, tap485};

const COMMANDS: [&str; 9] =
    ["listen", "decode", "check", "view", "ports", "profile", "extcap", "completions", "man"];

#[test]
fn every_command_has_examples_in_its_help() {
    for command in COMMANDS {
        assert!(run([command, "--help"]).ok().stdout.contains("Examples:\n  tap485 "), "{command}");
    }
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(run(["completions", shell]).ok().stdout.contains("input-format"), "{shell}");
    }
    assert!(run(["completions", "bash"]).ok().stdout.contains("no-response late-response"));
}

#[test]
fn the_man_page_has_a_section_for_each_command() {
    let page = run(["man"]).ok().stdout;
    assert!(page.contains(".TH tap485 1") && page.contains("\\-\\-baud"));
    assert_eq!(page.matches("Line speed, or auto").count(), 1);
    for command in COMMANDS {
        assert!(page.contains(&format!(".SH \"TAP485 {}\"", command.to_uppercase())), "{command}");
    }
}

#[test]
fn profiles_are_built_in() {
    let elsewhere = Scratch::new();
    let mut command = tap485();
    command.current_dir(elsewhere.path("")).args(["decode", "-d", "12=sullair-sts", "--hex"]);
    let write = crate::simulator::frames::to_hex(&crate::simulator::frames::sealed("0C 06 C746 06E0"));
    assert!(Run::from(command.arg(write).output().unwrap()).ok().stdout.contains("UNLOAD = 110 psig"));
}
