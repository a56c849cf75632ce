//! Who gets through the console's gateway, and to what.

use std::net::TcpStream;
use std::sync::Arc;

use ifcfed_client::{Profile, tls};
use serde_json::json;

use super::http::Visitor;
use crate::support::{Project, Server, User, sample};

const STATUS: &str = "call/Party/GetStatus";

fn token_of(user: &User) -> String {
    Profile::load(user.profile.as_ref().unwrap()).unwrap().token
}

#[test]
fn a_session_needs_its_cookie_its_proof_and_the_consoles_own_origin() {
    let project = Project::embedded();
    let party = project.party_with("architect", "--web 127.0.0.1:0 --web-host bim.example");
    let (stranger, token) = (Visitor::of(&party), token_of(&party));

    let page = stranger.send("GET /", b"");
    let policy = &page.headers["content-security-policy"];
    assert!(policy.starts_with("default-src 'none'; script-src 'self';"), "{policy}");
    assert!(policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe"), "{policy}");
    assert_eq!((page.status, page.headers["x-content-type-options"].as_str()), (200, "nosniff"));
    assert_eq!(stranger.send("GET /../Cargo.toml", b"").status, 404);
    for (host, status) in
        [("localhost:1", 200), ("BIM.example", 200), ("localhost.example", 403), ("", 403)]
    {
        assert_eq!(stranger.with("Host", host).send("GET /", b"").status, status, "{host}");
    }

    for path in [STATUS, "file/Reading/Extract", "shapes/Reading/Extract", "check-in", "sign-out"] {
        assert_eq!(stranger.post(path, json!({})).status, 401, "{path}");
    }
    let controllers = token_of(&project.controller);
    for wrong in [json!({"token": controllers}), json!({"token": ""}), json!({"code": token})] {
        assert_eq!(stranger.post("sign-in", wrong).status, 401);
    }
    assert_eq!(stranger.post("sign-in", json!([1])).status, 400);
    let cookie = &stranger.post("sign-in", json!({"token": token})).headers["set-cookie"];
    assert!(cookie.contains("; HttpOnly; SameSite=Strict") && !cookie.contains(&token), "{cookie}");

    let admin = stranger.signed_in(&token);
    assert_eq!(admin.post(STATUS, json!({})).json()[0]["party"], "architect");
    let anothers = stranger.post("sign-in", json!({"token": token})).json()["proof"].clone();
    for (header, value, status) in [
        ("Cookie", "", 401),
        ("Ifcfed-Proof", "", 401),
        ("Ifcfed-Proof", anothers.as_str().unwrap(), 401),
        ("Origin", "", 403),
        ("Origin", "null", 403),
        ("Origin", "http://127.0.0.1:1", 403),
    ] {
        assert_eq!(admin.with(header, value).post(STATUS, json!({})).status, status, "{header}");
    }
    assert_eq!(admin.send(&format!("GET /api/{STATUS}"), b"").status, 405);
    assert_eq!(admin.post(STATUS, json!({"no_such_field": 1})).status, 400);
    let user = json!({"user": {"name": "other", "role": "ROLE_ADMIN"}});
    assert_eq!(admin.post("call/Party/AddUser", user).status, 404, "a session makes no token");

    party.check_in("structure", &sample::structure());
    assert_eq!(admin.post("shapes/Reading/Extract", json!({})).status, 200);
    assert!(!party.log().contains("geometry"), "the mesher is quiet: {}", party.log());

    assert_eq!(admin.post("sign-out", json!({})).status, 200);
    assert_eq!(admin.post(STATUS, json!({})).status, 401);
    assert!(!party.log().contains(&token) && !party.log().contains("sign-in="), "{}", party.log());
}

#[test]
fn a_session_has_its_users_role_and_ends_with_the_user() {
    let project = Project::embedded();
    let party = project.party_with("architect", "--web 127.0.0.1:0");
    let [reader, editor] = ["reader", "editor"]
        .map(|role| Visitor::of(&party).signed_in(&token_of(&party.user(role, role))));
    let (check_in, file) = ("POST /api/check-in?model=house", sample::architecture());

    assert_eq!(reader.send(check_in, file.as_bytes()).status, 403);
    assert_eq!(editor.send(check_in, &file.as_bytes()[..file.len() / 2]).status, 400);
    assert_eq!(editor.send(check_in, file.as_bytes()).json()["revision"], 1);
    let models = reader.post("call/Models/ListModels", json!({})).json();
    assert_eq!(models[0]["models"][0]["author"], "editor");
    let rule = json!({"rule": {"name": "all", "view": {"text": "all"}}});
    let refusal = editor.post("call/Sharing/PutRule", rule);
    assert_eq!(refusal.status, 403);
    assert_eq!(refusal.json()["message"], "editor has the role editor, and this needs admin");

    let shapes = |visitor: &Visitor| visitor.post("shapes/Reading/Extract", json!({}));
    let first = shapes(&reader);
    assert!(first.body.starts_with(b"glTF"));
    let returning = reader.with("Ifcfed-Digest", &first.headers["ifcfed-digest"]);
    assert_eq!(shapes(&returning).status, 204);
    party.check_in("frame", &sample::structure());
    assert!(shapes(&returning).body.len() > first.body.len());

    party.ok("user remove reader");
    assert_eq!(shapes(&reader).status, 401, "the cache serves no one whom the server refuses");
}

#[test]
fn off_loopback_it_needs_tls() {
    let (user, _folder) = User::in_new_folder();
    let refusal = user.exits(2, "controller serve --dir controller --web 0.0.0.0:0").stderr;
    assert!(refusal.contains("needs TLS") && refusal.contains("--web-cert"), "{refusal}");

    let own = rcgen::generate_simple_self_signed(["bim.example".into()]).unwrap();
    user.write("cert.pem", own.cert.pem());
    user.write("key.pem", own.signing_key.serialize_pem());
    let swapped = "--web 127.0.0.1:0 --web-cert key.pem --web-key cert.pem";
    let refusal = user.exits(2, &format!("controller serve --dir controller {swapped}")).stderr;
    assert!(refusal.contains("cannot read a certificate from key.pem"), "{refusal}");

    let options = "--web 127.0.0.1:0 --web-cert cert.pem --web-key key.pem";
    let controller = Server::launch(&user, "controller", "controller", options);
    let visitor =
        Visitor::of(&controller).with("Host", "bim.example").with("Origin", "https://bim.example");
    let mut roots = rustls::RootCertStore::empty();
    roots.add(own.cert.der().clone()).unwrap();
    let config = rustls::ClientConfig::builder_with_provider(tls::provider());
    let config = config.with_safe_default_protocol_versions().unwrap();
    let config = Arc::new(config.with_root_certificates(roots).with_no_client_auth());
    let connect = || {
        let name = "bim.example".try_into().unwrap();
        let client = rustls::ClientConnection::new(config.clone(), name).unwrap();
        rustls::StreamOwned::new(client, TcpStream::connect(&visitor.address).unwrap())
    };
    let _silent = TcpStream::connect(&visitor.address).unwrap();
    let credential = json!({"token": token_of(&controller)}).to_string();
    let reply = visitor.send_over(connect(), "POST /api/sign-in", credential.as_bytes());
    assert!(reply.headers["set-cookie"].ends_with("; Secure"));
    assert_eq!(
        visitor.with("Host", "other.example").send_over(connect(), "GET /", b"").status,
        403
    );
}
