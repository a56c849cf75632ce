//! Every released command line is still accepted, as far as `--help` tells.

use std::collections::BTreeSet;
use std::path::Path;

use super::fixture;
use crate::support::{User, release};

/// A line for each command, flag, argument, variable and possible value, and for what is required.
fn interface(binary: &Path) -> BTreeSet<String> {
    let ((user, _folder), mut lines) = (User::in_new_folder(), BTreeSet::new());
    let mut commands = vec![String::new()];
    while let Some(words) = commands.pop() {
        // So wide that each entry has one line.
        let mut help = user.command_of(binary, &format!("{words} -h"));
        let output = help.env("COLUMNS", "10000").env("NO_COLOR", "1").output().unwrap();
        assert!(output.status.success(), "ifcfed{words} -h");
        let help = String::from_utf8(output.stdout).unwrap();
        let (facts, subcommands) = read_help(&help, words.is_empty());
        lines.insert(format!("ifcfed{words}"));
        lines.extend(facts.iter().map(|fact| format!("ifcfed{words}: {fact}")));
        commands.extend(subcommands.iter().map(|name| format!("{words} {name}")));
    }
    lines
}

fn read_help(help: &str, with_globals: bool) -> (Vec<String>, Vec<&str>) {
    let (mut facts, mut subcommands, mut arguments) = (Vec::new(), Vec::new(), 0);
    let mut heading = "";
    for line in help.lines().filter(|line| !line.is_empty()) {
        if let Some(usage) = line.strip_prefix("Usage: ") {
            let flags = usage.split(' ').filter(|word| word.starts_with("--"));
            facts.extend(flags.map(|flag| format!("requires {flag}")));
        }
        if !line.starts_with(' ') {
            heading = line;
            continue;
        }
        let (entry, text) = line.trim_start().split_once("  ").unwrap_or((line.trim_start(), ""));
        let name = match heading {
            "Commands:" => {
                subcommands.extend((entry != "help").then_some(entry));
                continue;
            }
            "Global options:" if !with_globals => continue,
            "Arguments:" => {
                arguments += 1;
                let name = format!("argument {arguments}");
                facts.extend(entry.starts_with('<').then(|| format!("requires {name}")));
                facts.extend(entry.ends_with("...").then(|| format!("{name} repeats")));
                name
            }
            _ if entry.starts_with('-') && !entry.ends_with("--help") => {
                let long = entry.split(' ').find(|word| word.starts_with("--")).unwrap();
                facts.extend(entry.split_once(", ").map(|(short, _)| format!("{long} is {short}")));
                facts.extend(entry.contains('<').then(|| format!("{long} takes a value")));
                long.to_owned()
            }
            _ => continue,
        };
        for (label, verb) in [("env", "reads"), ("alias", "is"), ("possible values", "takes")] {
            let note = text.split_once(&format!("[{label}: ")).map_or("", |(_, rest)| rest);
            let items = note.split([']', '=']).next().unwrap().split_terminator(", ");
            facts.extend(items.map(|item| format!("{name} {verb} {item}")));
        }
        facts.push(name);
    }
    (facts, subcommands)
}

fn released() -> BTreeSet<String> {
    std::fs::read_to_string(fixture("command-line.txt")).unwrap().lines().map(Into::into).collect()
}

#[test]
fn every_released_command_and_flag_stands() {
    let (then, now) = (released(), interface(&release::today()));
    let gone = Vec::from_iter(then.difference(&now).filter(|line| !line.contains(": requires ")));
    let required = Vec::from_iter(now.difference(&then).filter(|line| {
        line.split_once(": requires ").is_some_and(|(command, _)| then.contains(command))
    }));
    assert!(gone.is_empty() && required.is_empty(), "gone: {gone:#?}\nnew: {required:#?}");
}

#[test]
#[ignore = "needs the released binary; `make compat` runs it"]
fn the_list_is_what_the_release_says() {
    let said = interface(&release::released());
    assert!(said == released(), "it says:\n{}", Vec::from_iter(said).join("\n"));
}
