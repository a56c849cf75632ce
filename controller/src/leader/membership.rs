//! Inviting, admitting and removing parties.

use ifcfed_client::{
    Error, Result,
    audit::now_ms,
    invitation, names, secrets,
    tls::{self, Peer},
};
use ifcfed_proto::v1::{
    InvitationToken, InviteRequest, InviteResponse, IssuedCertificate, JoinRequest, OpenInvitation,
};

use super::{Leader, state::State};
use crate::{
    authority::ProvenKey,
    caller::Caller,
    index::rules,
    store::{
        Op,
        journal::{Batch, Journal},
        records::{INVITATIONS, Invitation, PARTIES, Party},
    },
};

const DEFAULT_VALIDITY_MS: u64 = 7 * 24 * 3600 * 1000;

impl State {
    fn joins(&self, party: &str) -> u64 {
        self.parties.get(party).map_or(0, |party| party.joins)
    }

    fn is_open(&self, invitation: &Invitation) -> bool {
        invitation.joins == self.joins(&invitation.party) && now_ms() < invitation.expires_ms
    }

    /// Certificates do not tell upper from lower case, so two parties' names must differ by more.
    fn check_distinct(&self, name: &str) -> Result<()> {
        match self.parties.keys().find(|other| *other != name && other.eq_ignore_ascii_case(name)) {
            Some(other) => {
                Err(Error::bad_input(format!("{name} differs from {other} only in case")))
            }
            None => Ok(()),
        }
    }
}

impl Leader {
    /// The party that a verified certificate belongs to, even if it has been removed.
    pub fn recognize(&self, peer: &Peer) -> Result<String> {
        match self.state.read().parties.get(&peer.name) {
            Some(party) if party.key_id == peer.key_id => Ok(peer.name.clone()),
            _ => Err(Error::unauthenticated(format!(
                "the controller does not know this certificate of {}",
                peer.name
            ))
            .with_hint("join again with a new invitation from the project owner")),
        }
    }

    pub fn check_member(&self, name: &str) -> Result<()> {
        self.state.read().member(name).map(drop)
    }

    pub fn invitations(&self) -> Vec<OpenInvitation> {
        let state = self.state.read();
        let open = state.invitations.values().filter(|invitation| state.is_open(invitation));
        let mut open: Vec<_> = open
            .map(|i| OpenInvitation { party: i.party.clone(), expires_ms: i.expires_ms })
            .collect();
        open.sort_by(|a, b| (&a.party, a.expires_ms).cmp(&(&b.party, b.expires_ms)));
        open
    }

    pub async fn invite(&self, request: InviteRequest) -> Result<InviteResponse> {
        let InviteRequest { party, valid_ms } = request;
        names::check_party(&party)?;
        let validity = Some(valid_ms).filter(|ms| *ms > 0);
        let expires_ms = now_ms().saturating_add(validity.unwrap_or(DEFAULT_VALIDITY_MS));
        let secret = rand::random::<[u8; invitation::SECRET_BYTES]>();
        let mut journal = self.journal.lock().await;
        let mut batch = Batch::default();
        {
            let state = self.state.read();
            state.check_distinct(&party)?;
            if state.is_member(&party) {
                return Err(Error::bad_input(format!("{party} has joined the project already"))
                    .with_hint("if it lost its key, remove the party and invite it again"));
            }
            let invitation =
                Invitation { party: party.clone(), expires_ms, joins: state.joins(&party) };
            batch.put(INVITATIONS, &secrets::hash(secret), &invitation);
            let old = now_ms().saturating_sub(DEFAULT_VALIDITY_MS);
            let stale = state.invitations.iter().filter(|(_, other)| other.expires_ms < old);
            batch
                .ops
                .extend(stale.take(32).map(|(hash, _)| Op::delete(format!("{INVITATIONS}{hash}"))));
        }
        batch.audit(Caller::ProjectOwner.name(), "party.invite", &party);
        self.commit(&mut journal, batch).await?;
        let token = invitation::encode(&InvitationToken {
            party,
            controllers: self.node.controller_addresses(),
            ca_fingerprint: tls::fingerprint(&self.node.authority.certificate)?.to_vec().into(),
            secret: secret.to_vec().into(),
        });
        Ok(InviteResponse { token, expires_ms })
    }

    pub async fn join(&self, request: JoinRequest) -> Result<IssuedCertificate> {
        let refused = |why: &str| {
            Error::not_allowed(format!("the invitation {why}"))
                .with_hint("ask the project owner for a new one")
        };
        let invitation =
            self.state.read().invitations.get(&secrets::hash(&request.secret)).cloned();
        let invitation = invitation.ok_or_else(|| refused("is not known to the controller"))?;
        let key = ProvenKey::from_request(&request.signing_request)?;
        let name = &invitation.party;
        let mut journal = self.journal.lock().await;
        let party = {
            let state = self.state.read();
            state.check_distinct(name)?;
            match state.parties.get(name) {
                // The same party asks again, having missed the answer.
                Some(party) if !party.removed && party.key_id == key.id() => party.clone(),
                _ if state.is_open(&invitation) => Party {
                    key_id: key.id(),
                    joins: invitation.joins + 1,
                    joined_ms: now_ms(),
                    ..Party::default()
                },
                _ if invitation.joins == state.joins(name) => return Err(refused("has expired")),
                _ => return Err(refused("has been used")),
            }
        };
        let issued = self.certify(&mut journal, name, party, &key, "party.join").await?;
        tracing::info!("{name} has joined");
        self.node.save_membership().await;
        Ok(issued)
    }

    pub async fn renew(&self, name: &str, signing_request: &str) -> Result<IssuedCertificate> {
        let key = ProvenKey::from_request(signing_request)?;
        let mut journal = self.journal.lock().await;
        let party = self.state.read().member(name)?.clone();
        if party.key_id != key.id() {
            return Err(Error::not_allowed(
                "a certificate is renewed only for the party's own key",
            ));
        }
        self.certify(&mut journal, name, party, &key, "party.renew").await
    }

    async fn certify(
        &self,
        journal: &mut Journal,
        name: &str,
        party: Party,
        key: &ProvenKey,
        action: &'static str,
    ) -> Result<IssuedCertificate> {
        let certificate = self.node.authority.certify_party(name, key)?;
        let issued = Peer::from_pem(&certificate)?;
        let mut batch = Batch::default();
        batch.put(PARTIES, name, &Party { certificate_expires_ms: issued.expires_ms, ..party });
        batch.audit(name, action, format!("certificate {}", issued.serial));
        self.commit(journal, batch).await?;
        Ok(IssuedCertificate { certificate, ca: self.node.authority.certificate.clone() })
    }

    /// Removes a party at its own wish or the project owner's. Gives how many objects stay its own.
    pub async fn remove(&self, caller: &Caller, name: &str, release: bool) -> Result<u64> {
        let mut journal = self.journal.lock().await;
        let party = self.state.read().party(name)?.clone();
        let owner = name.to_owned();
        let owned = self.with_index(move |index| index.count_owned(&owner)).await?;
        let leaving = matches!(caller, Caller::Party(_));
        if party.removed && (leaving || !release) {
            return Ok(owned);
        }
        if leaving && owned > 0 && !release {
            return Err(Error::conflict(format!("{name} still owns {owned} shared objects"))
                .with_hint("hand them over to another party first"));
        }
        self.close_offers_of(&mut journal, name).await?;
        let gone = name.to_owned();
        let (change, ()) = self.draft(move |draft| rules::forget(draft, &gone, release)).await?;
        let mut batch = Batch::default();
        batch.put(PARTIES, name, &Party { removed: true, ..party });
        let action = if leaving { "party.leave" } else { "party.remove" };
        let fate = if release { "released" } else { "kept" };
        batch.audit(caller.name(), action, format!("{name}; {owned} objects {fate}"));
        self.commit_with(&mut journal, batch, change).await?;
        tracing::info!("{name} is no longer a party");
        self.node.save_membership().await;
        Ok(if release { 0 } else { owned })
    }
}
