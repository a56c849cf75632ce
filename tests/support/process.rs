//! Running the command line.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::release::Role;

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// Someone who runs commands in a folder, with a profile or without.
#[derive(Clone)]
pub struct User {
    pub folder: PathBuf,
    pub profile: Option<PathBuf>,
}

impl User {
    /// The command for a line, which is split as a shell would split it.
    pub fn command(&self, line: &str) -> Command {
        self.command_of(&Role::Client.binary(), line)
    }

    pub fn command_of(&self, binary: &Path, line: &str) -> Command {
        let mut command = Command::new(binary);
        command.args(shlex::split(line).unwrap()).current_dir(&self.folder).stdin(Stdio::null());
        command
            .env_remove("IFCFED_PROFILE")
            .envs(self.profile.iter().map(|path| ("IFCFED_PROFILE", path)));
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        let output = self.command(line).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs a command that must end with this code.
    #[track_caller]
    pub fn exits(&self, code: i32, line: &str) -> Outcome {
        let outcome = self.run(line);
        assert_eq!(outcome.code, code, "ifcfed {line}\n{}{}", outcome.stdout, outcome.stderr);
        outcome
    }

    /// The output of a command that must succeed, without its last line break.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.exits(0, line).stdout.trim_end().into()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// One key of each row of `query ARGUMENTS`, as text, sorted.
    #[track_caller]
    pub fn column(&self, key: &str, arguments: &str) -> Vec<String> {
        let rows = self.json(&format!("query {arguments}"));
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        let mut cells: Vec<String> =
            rows.as_array().unwrap().iter().map(|row| text(&row[key])).collect();
        cells.sort();
        cells
    }

    #[track_caller]
    pub fn names(&self, arguments: &str) -> Vec<String> {
        self.column("name", arguments)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.folder.join(name), content).unwrap();
        self.folder.join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.join(name)).unwrap()
    }

    /// Checks in a text as `MODEL.ifc`.
    #[track_caller]
    pub fn check_in(&self, model: &str, text: &str) -> Value {
        self.write(&format!("{model}.ifc"), text);
        self.json(&format!("checkin '{model}.ifc'"))
    }
}
