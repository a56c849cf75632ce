//! Who may use the party's server.

use std::collections::BTreeMap;
use std::sync::Arc;

use ifcfed_client::{Error, Result, names, secrets};
use ifcfed_proto::v1;
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use crate::audit::{Audit, Event};
use crate::store::{Batch, Store, Table};

const USERS: Table<User> = Table::new("users");
/// The user whose profile is `admin.toml`.
const FIRST_ADMIN: &str = "admin";

/// What a user may do. Each role has the rights of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Reader,
    Editor,
    Admin,
}

impl Role {
    pub fn from_wire(role: v1::Role) -> Result<Role> {
        match role {
            v1::Role::Reader => Ok(Role::Reader),
            v1::Role::Editor => Ok(Role::Editor),
            v1::Role::Admin => Ok(Role::Admin),
            v1::Role::Unspecified => {
                Err(Error::bad_input("a user needs a role: reader, editor or admin"))
            }
        }
    }

    pub fn to_wire(self) -> v1::Role {
        [v1::Role::Reader, v1::Role::Editor, v1::Role::Admin][self as usize]
    }

    pub fn name(self) -> &'static str {
        ["reader", "editor", "admin"][self as usize]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct User {
    pub name: String,
    pub role: Role,
    token_hash: String,
}

impl User {
    pub fn to_wire(&self) -> v1::User {
        v1::User { name: self.name.clone(), role: self.role.to_wire().into() }
    }
}

pub struct Users {
    store: Store,
    audit: Arc<Audit>,
    by_name: RwLock<BTreeMap<String, User>>,
}

impl Users {
    pub fn load(store: &Store, audit: &Arc<Audit>) -> Result<Users> {
        Ok(Users {
            store: store.clone(),
            audit: audit.clone(),
            by_name: RwLock::new(store.named_rows(&USERS)?.into_iter().collect()),
        })
    }

    pub fn with_token(&self, token: &str) -> Option<User> {
        let hash = secrets::hash(token);
        self.by_name.read().values().find(|user| user.token_hash == hash).cloned()
    }

    pub fn list(&self) -> Vec<User> {
        self.by_name.read().values().cloned().collect()
    }

    /// Gives the new user's token.
    pub fn add(&self, actor: &str, name: &str, role: Role) -> Result<String> {
        names::check("user", name)?;
        let mut users = self.by_name.write();
        if users.contains_key(name) {
            return Err(Error::bad_input(format!("there is a user {name} already"))
                .with_hint("for a new token or role, remove the user first"));
        }
        let token = self.issue(&mut users, name, role)?;
        let detail = format!("{name} as {}", role.name());
        self.audit.note(Event::new(actor, "user.add", detail)).map(|()| token)
    }

    /// The token for `admin.toml`: the one that it has if that is an admin's, or else a new one.
    ///
    /// So whoever can delete that file and restart the server is never locked out.
    pub fn admin_token(&self, present: Option<String>) -> Result<String> {
        match present
            .filter(|token| self.with_token(token).is_some_and(|user| user.role == Role::Admin))
        {
            Some(token) => Ok(token),
            None => self.issue(&mut self.by_name.write(), FIRST_ADMIN, Role::Admin),
        }
    }

    pub fn remove(&self, actor: &str, name: &str) -> Result<()> {
        let mut users = self.by_name.write();
        if !users.contains_key(name) {
            return Err(Error::not_found(format!("there is no user {name}")));
        }
        if !users.values().any(|user| user.name != name && user.role == Role::Admin) {
            return Err(Error::not_allowed(format!("{name} is the last admin"))
                .with_hint("add another admin first"));
        }
        let mut batch = Batch::default();
        batch.delete(&USERS, name);
        self.store.write(batch)?;
        users.remove(name);
        self.audit.note(Event::new(actor, "user.remove", name))
    }

    fn issue(&self, users: &mut BTreeMap<String, User>, name: &str, role: Role) -> Result<String> {
        let token = secrets::new_token();
        let user = User { name: name.into(), role, token_hash: secrets::hash(&token) };
        self.store.put(&USERS, name, &user)?;
        users.insert(name.into(), user);
        Ok(token)
    }
}
