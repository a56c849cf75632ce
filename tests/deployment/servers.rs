//! Settings, logs and metrics.

use serde_json::Value;

use super::run;
use crate::support::{Project, Server, User, eventually, judge, repository, sample};

#[track_caller]
fn comes_to_report(server: &Server, lines: &[&str]) -> String {
    let mut page = String::new();
    for line in lines {
        eventually(line, || {
            page = server.page("/metrics");
            page.lines().any(|it| it.strip_prefix("ifcfed_") == Some(line))
        });
    }
    page
}

/// The example configs and the compose file's way of joining, on loopback.
#[test]
fn servers_from_the_examples_report_their_state_and_no_content() {
    let (user, _folder) = User::in_new_folder();
    let deploy = repository().join("deploy");
    let local = "--listen 127.0.0.1:0 --advertise 127.0.0.1 --metrics 127.0.0.1:0";
    let example =
        |kind: &str| format!("--config '{}/config/{kind}.toml' {local}", deploy.display());
    let mut controller = Server::launch(&user, "controller", "project", &example("controller"));
    let invite = format!(
        "IFCFED_PROFILE=project/admin.toml '{}/compose/invite.sh' architect join.toml; cat join.toml",
        deploy.display()
    );
    let invitation = run(&user.folder, &invite);
    let architect =
        Server::launch(&user, "party", "architect", &format!("--config join.toml {local}"));
    assert_eq!(run(&user.folder, &invite), invitation);
    let token = controller.ok("invite contractor");
    let options = format!("{} --join {token}", example("party"));
    let mut contractor = Server::launch(&user, "party", "contractor", &options);

    architect.check_in("secret-model", &sample::architecture());
    architect.ok("share add secret-rule --view IfcWall");
    architect.exits(1, "export absent -o absent.ifc");
    contractor.ok("subscribe add walls --view IfcWall");
    architect.ok("sync");
    contractor.ok("sync");
    let replicas = contractor.json("status")["objects"]["external"].as_u64().unwrap();
    assert!(replicas > 0);
    let peer = format!("peer_replicas{{peer=\"architect\"}} {replicas}");
    let mut pages =
        vec![comes_to_report(&contractor, &[&peer, "peer_lag_changes{peer=\"architect\"} 0"])];

    contractor.stop();
    architect.check_in("secret-model", &sample::architecture().replace("REI 90", "REI 60"));
    architect.ok("sync");
    let lag = "party_lag_changes{owner=\"architect\",party=\"contractor\"} 1";
    pages.push(comes_to_report(
        &controller,
        &["leader 1", "party_live{party=\"contractor\"} 0", lag],
    ));
    assert_eq!(controller.page("/health"), "ok\n");

    controller.stop();
    architect.check_in("secret-model", &sample::architecture());
    let expected = [
        "controller_reachable 0",
        "outbox_changes 1",
        "rpc_duration_seconds_count{code=\"Ok\",method=\"Models/CheckIn\"} 3",
        "rpc_duration_seconds_count{code=\"NotFound\",method=\"Models/Export\"} 1",
    ];
    pages.push(comes_to_report(&architect, &expected));
    assert_eq!(architect.page("/health"), "ok\n", "local work goes on without the controller");

    for (number, page) in pages.iter().enumerate() {
        assert!(!["secret", "Wall", "wall"].iter().any(|word| page.contains(word)), "{page}");
        user.write(&format!("{number}.prom"), page);
    }
    let script = "from prometheus_client.parser import text_string_to_metric_families as parse\n\
        for n in range(3):\n \
          families = {family.name: family for family in parse(open(f'{n}.prom').read())}\n \
          print(families['ifcfed_store_bytes'].samples[0].value > 0, families['ifcfed_rpc_duration_seconds'].type)";
    assert_eq!(judge::python(&user, script), ["True histogram"; 3].join("\n"));
}

#[test]
fn flags_win_over_variables_and_those_over_the_file() {
    let (user, _folder) = User::in_new_folder();
    run(&user.folder, "mkdir etc");
    // As a Windows editor saves it. Without an invitation the server names its folder, and ends.
    user.write("etc/party.toml", "\u{feff}dir = 'of-file'\r\nlog-format = 'json'\r\n");
    let complaint = |variables: &[(&str, &str)], flags: &str| {
        let mut serve = user.command(&format!("party serve {flags}"));
        let output = serve.env("IFCFED_CONFIG", "etc/party.toml").envs(variables.iter().copied());
        let log = String::from_utf8(output.output().unwrap().stderr).unwrap();
        let last: Value = serde_json::from_str(log.lines().last().unwrap()).expect(&log);
        assert!(last["hint"].as_str().unwrap().contains("--join"));
        last["message"].as_str().unwrap().rsplit(' ').next().unwrap().to_owned()
    };
    assert_eq!(complaint(&[], ""), "etc/of-file");
    assert_eq!(complaint(&[("IFCFED_DIR", "of-variable")], ""), "of-variable");
    assert_eq!(complaint(&[("IFCFED_DIR", "of-variable")], "--dir of-flag"), "of-flag");

    for (content, said) in [
        ("lisen = 'x'", "bad.toml: lisen: this server has no such setting"),
        ("etcd = ['x']", "bad.toml: etcd: this server has no such setting"),
        ("\nlisten = ", "bad.toml:2: not a config file"),
        ("listen = ['a', 'b']", "bad.toml: listen: write text in quotes"),
        ("log-format = 'xml'", "With the settings in bad.toml"),
        ("[limit]\nmax_fun = 1", "there is no limit \"max_fun\""),
        ("metrics = 9400", "cannot serve metrics on 9400"),
    ] {
        user.write("bad.toml", content);
        let refusal = user.exits(2, "party serve --dir party --config bad.toml").stderr;
        assert!(refusal.contains(said), "{refusal}");
    }
    assert!(user.exits(2, "party serve --config absent.toml").stderr.contains("absent.toml"));
    assert!(!user.folder.join("party").exists());
}

#[test]
fn text_cannot_forge_a_line_of_the_log() {
    let project = Project::embedded();
    let name = "a\nERROR forged \u{9b}2J\u{202e}";
    project.write(name, "");
    for format in ["text", "json"] {
        let server =
            project.party_with(format, &format!("--log-format {format} --config '{name}'"));
        let log = server.log();
        assert!(!log.contains(['\u{9b}', '\u{202e}']) && !log.contains("\nERROR"), "{log}");
        let first = log.lines().next().unwrap();
        assert!(first.contains("ERROR forged"), "{log}");
        if format == "json" {
            let event: Value = serde_json::from_str(first).unwrap();
            assert_eq!(event["message"], format!("settings from {name}"));
        }
    }
}
