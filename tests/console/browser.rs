//! Both consoles of the demo, in headless Chromium. The steps are in the scripts beside this file.

use std::process::Command;

use crate::support::{User, repository};

#[test]
fn the_demos_consoles_work_in_a_browser() {
    let driver = repository().join("console/node_modules/playwright-core");
    assert!(driver.is_dir(), "the browser's tools are missing: run deploy/setup.sh --tests");
    let (user, _folder) = User::in_new_folder();
    let output = Command::new("node")
        .arg(repository().join("tests/console/run.mjs"))
        .arg(env!("CARGO_BIN_EXE_ifcfed"))
        .current_dir(&user.folder)
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{text}");
}
