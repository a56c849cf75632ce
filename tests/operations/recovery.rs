//! Backups, damage, a full disk, and stopping.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::json;

use super::{entry, model, seen_by, sync};
use crate::support::{Project, Server, User, eventually, files_below};

fn design(fire: &str) -> String {
    model(
        "architect",
        &[
            ("IFCWALL", "Wall", &[("Fire", fire)]),
            ("IFCSLAB", "Slab", &[]),
            ("IFCBEAM", "Beam", &[]),
        ],
    )
}

/// Loses the server's folder, and starts it from a backup. Gives what `restore` said.
fn restore(server: &mut Server, options: &str) -> String {
    server.kill();
    std::fs::remove_dir_all(&server.dir).unwrap();
    // A backup is restored by the release that is to serve it.
    let line = format!("restore {0}.backup --dir {0} {options}", server.name);
    let restored = server.command_of(&server.binary, &line).output().unwrap();
    let said = String::from_utf8(restored.stderr).unwrap();
    assert!(restored.status.success(), "{said}");
    server.start();
    said
}

#[test]
fn the_federation_converges_after_each_server_is_restored_from_an_old_backup() {
    let mut project = Project::embedded();
    let [mut architect, mut contractor] =
        ["architect", "contractor"].map(|name| project.party(name));
    architect.check_in("design", &design("first"));
    architect.ok("share add walls --view IfcWall");
    architect.ok("share add beams --view IfcBeam");
    let leaver = architect.user("leaver", "reader");
    contractor.ok("subscribe add everything --view all");
    sync(&[&architect, &contractor]);
    for server in [&architect, &contractor, &project.controller] {
        assert!(
            server
                .exits(0, &format!("backup -o {}.backup", server.name))
                .stderr
                .contains("private key")
        );
    }
    let whole = std::fs::read(project.folder.join("architect.backup")).unwrap();
    project.write("cut.backup", &whole[..whole.len() - 1]);
    project.exits(2, "restore cut.backup --dir cut");
    project.exits(2, "restore architect.backup --dir architect");

    let lost = architect.check_in("design", &design("lost"))["revision"].as_u64().unwrap();
    let id = architect.ok("transfer offer --view IfcSlab --to contractor");
    contractor.ok(&format!("transfer accept {id}"));
    restore(&mut contractor, "");
    contractor.ok("sync");
    assert_eq!(contractor.column("access", "IfcSlab --local"), ["shared"]);
    architect.ok("share remove beams");
    sync(&[&architect, &contractor]);
    let last_change = architect.json("status")["change"].as_u64().unwrap();

    project.controller.kill();
    let said = restore(&mut architect, "--without-rule beams --without-user leaver");
    assert!(said.contains("in force again: walls"), "{said}");
    leaver.exits(3, "status");
    assert!(architect.json("status")["change"].as_u64().unwrap() > last_change);
    let next = architect.check_in("design", &design("after"))["revision"].as_u64().unwrap();
    assert!(next > lost);
    project.controller.start();
    sync(&[&architect, &contractor]);
    assert_eq!(architect.column("owner", "IfcSlab --local"), ["contractor"]);
    assert!(seen_by(&contractor).contains("'after'"));
    assert_eq!(contractor.names("IfcElement --local"), ["Slab", "Wall"]);

    project.controller.line += &format!(" --listen {}", project.controller.address());
    restore(&mut project.controller, "");
    sync(&[&architect, &contractor]);
    assert_eq!(
        ["Wall", "Slab"].map(|name| entry(&project.controller, name)["owner"].clone()),
        ["architect", "contractor"]
    );
    for server in [&architect, &contractor, &project.controller] {
        assert_eq!(server.json("verify")["findings"], json!([]));
        let log = server.json("audit");
        let log = log.as_array().unwrap();
        assert!(log.iter().any(|record| record["action"].as_str().unwrap().ends_with(".restore")));
        assert_eq!(server.json("audit --after 2")[0], log[2]);
    }
}

#[test]
fn verify_finds_a_flipped_bit_on_the_disk() {
    let project = Project::embedded();
    let mut architect = project.party("architect");
    architect.check_in("design", &design("first"));
    // Opening the store moves its log into a table file.
    architect.stop();
    architect.start();
    architect.ok("verify");
    let tables = files_below(&architect.dir)
        .into_iter()
        .filter(|file| file.extension().is_some_and(|e| e == "sst"));
    let table = tables.max_by_key(|file| file.metadata().unwrap().len()).unwrap();
    let mut bytes = std::fs::read(&table).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(table, bytes).unwrap();
    assert!(architect.exits(1, "verify").stdout.contains("checksum"));
}

#[test]
fn sigterm_lets_a_check_in_finish() {
    let project = Project::embedded();
    let mut architect = project.party("architect");
    let mut upload = architect
        .command("checkin /dev/stdin --model design")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let (mut input, text) = (upload.stdin.take().unwrap(), design("first"));
    let (head, rest) = text.split_once("DATA;").unwrap();
    // More than all buffers on the way hold, so that the server is reading when this returns.
    write!(input, "{head}DATA;{}", "/* padding */\n".repeat(2 << 20)).unwrap();
    architect.signal("TERM");
    eventually("it takes no new request", || architect.run("status").code == 4);
    write!(input, "{rest}").map(|()| drop(input)).unwrap();
    assert!(upload.wait().unwrap().success());
    architect.kill();
    architect.start();
    assert_eq!(architect.names("IfcWall"), ["Wall"]);
}

#[test]
#[ignore = "needs `unshare -rm` to mount a tmpfs"]
fn a_full_disk_refuses_a_write_and_loses_nothing() {
    let project = Project::embedded();
    std::fs::create_dir(project.folder.join("small")).unwrap();
    let on_small_disk = |then: &str| {
        let mut command = Command::new("unshare");
        let script = format!("mount -t tmpfs -o size=96m tmpfs small && {then}");
        command
            .args(["-rm", "sh", "-c", &script, env!("CARGO_BIN_EXE_ifcfed")])
            .current_dir(&project.folder);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        command
    };
    assert!(on_small_disk("true").status().unwrap().success(), "no tmpfs can be mounted here");
    struct Killed(std::process::Child);
    impl Drop for Killed {
        fn drop(&mut self) {
            self.0.kill().and_then(|()| self.0.wait()).ok();
        }
    }
    let token = project.controller.ok("invite architect");
    let server = Killed(
        on_small_disk(&format!("exec \"$0\" party serve --dir small/party --join {token}"))
            .spawn()
            .unwrap(),
    );
    let disk = std::path::PathBuf::from(format!("/proc/{}/cwd/small", server.0.id()));
    let architect =
        User { folder: project.folder.clone(), profile: Some(disk.join("party/admin.toml")) };
    eventually("the server answers", || architect.run("status").code == 0);
    architect.check_in("design", &design("kept"));

    assert!(std::fs::write(disk.join("filler"), vec![0; 96 << 20]).is_err());
    // The log has some room set aside.
    let bulky = || {
        design(
            &(0..1 << 16).map(|_| format!("{:032x}", rand::random::<u128>())).collect::<String>(),
        )
    };
    let (mut last_revision, mut refusal) = (1, None);
    for _ in 0..8 {
        architect.write("design.ifc", bulky());
        match architect.run("checkin design.ifc") {
            outcome if outcome.code == 0 => last_revision += 1,
            outcome => {
                refusal = Some(outcome);
                break;
            }
        }
    }
    let refusal = refusal.unwrap();
    assert!(refusal.code == 5 && refusal.stderr.contains("disk is full"), "{refusal:?}");
    assert_eq!(architect.json("models")[0]["revision"], last_revision);
    architect.ok("export design@1 -o kept.ifc");
    architect.ok("backup -o full.backup");

    std::fs::remove_file(disk.join("filler")).unwrap();
    architect.write("design.ifc", design("later"));
    eventually("it writes again", || architect.run("checkin design.ifc").code == 0);
    assert_eq!(architect.json("models")[0]["revision"], last_revision + 1);
    architect.ok("verify");
}
