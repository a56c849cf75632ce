//! Opening the parts, from the lowest layer up, and giving each the few that it needs.

use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use ifcfed_client::{Identity, Result};

use crate::api::{PeerApi, Uploads, UserApi};
use crate::audit::Audit;
use crate::background::Tasks;
use crate::backup::Backups;
use crate::calls::Calls;
use crate::config::{Budgets, Config};
use crate::coordination::Coordination;
use crate::editing::{Editing, History, Inbox, Outbox, Removal, Review, Watches};
use crate::linked_tables::LinkedTables;
use crate::membership::Membership;
use crate::models::Models;
use crate::ownership::Ownership;
use crate::reading::{OfferedTables, Reader};
use crate::records::Records;
use crate::replicas::Replicas;
use crate::rules::Rules;
use crate::sharing::{ClaimWait, PeerViews, Project, Projections, Publisher, Registrar, Shadows};
use crate::status::Reporter;
use crate::store::Store;
use crate::transfer::{Freezer, Offers, Transfers};
use crate::users::Users;
use crate::verify::Verifier;
use crate::views::{Compiler, Views};

pub struct Parts {
    pub store: Store,
    pub users: UserApi,
    pub peers: PeerApi,
    /// Each runs until the server stops.
    pub background: Vec<BoxFuture<'static, ()>>,
}

impl Parts {
    pub fn open(config: &Config, budgets: &Budgets, identity: Identity) -> Result<Parts> {
        let (limits, tasks) = (&config.limits, Tasks::default());
        let store = Store::open(&config.dir.join("store"))?;
        let audit = Arc::new(Audit::load(&store)?);
        let users = Arc::new(Users::load(&store, &audit)?);
        let membership = Arc::new(Membership::load(identity, &store)?);
        let (controller, calls) =
            (membership.controller(), Calls::new(&membership, limits.files.max_file_bytes));
        let compiler = Arc::new(Compiler::new(limits.views.clone()));
        let views = Arc::new(Views::new(&store, controller, &compiler));

        let models = Arc::new(Models::load(membership.name(), &store, &audit, &compiler)?);
        let records = Arc::new(Records::load(&store, &models, controller)?);
        let publisher = Arc::new(Publisher::new(&models));
        let registrar = Arc::new(Registrar::new(&store, &models, &membership, &publisher));
        let replicas = Arc::new(Replicas::load(
            &store,
            &models,
            &membership,
            &calls,
            &compiler,
            &records,
            &registrar,
            &tasks,
        )?);
        let offered = Arc::new(OfferedTables::new(&store, &models, &membership, &calls));
        let reader = Arc::new(Reader::new(
            &models,
            &membership,
            &calls,
            &views,
            &records,
            &replicas,
            &offered,
        ));

        let project: Arc<dyn Project> = reader.clone();
        let projections = Arc::new(Projections::new(&models, &publisher, &project));
        let peer_views =
            Arc::new(PeerViews::new(&store, &compiler, records.tables(), &projections));

        let shadows = Arc::new(Shadows::new(&models, &membership, &project));
        let claims = ClaimWait::new(&membership, &registrar, &shadows);
        let removal = Arc::new(Removal::new(&store, &models, &records, &claims));
        let outbox = Arc::new(Outbox::new(&store, &models, &membership, &calls, &peer_views));
        let editing = Arc::new(Editing::new(
            &store,
            &models,
            &views,
            &reader,
            &replicas,
            &outbox,
            &projections,
        ));
        let coordination =
            Arc::new(Coordination::new(&store, &models, &membership, &records, &reader, &replicas));
        let transfers = Arc::new(Transfers::new(
            &store,
            &models,
            &membership,
            &calls,
            &compiler,
            &registrar,
            &replicas,
        ));

        let background = vec![
            registrar.clone().run().boxed(),
            shadows.run().boxed(),
            removal.clone().run().boxed(),
            replicas.clone().run().boxed(),
            peer_views.clone().run(membership.clone(), registrar.large_shares()).boxed(),
            offered.clone().run().boxed(),
            outbox.clone().run().boxed(),
            editing.clone().run().boxed(),
            coordination.clone().run().boxed(),
            transfers.clone().run().boxed(),
        ];
        let peers = PeerApi {
            membership: membership.clone().into(),
            views: peer_views.into(),
            claims: claims.clone().into(),
            inbox: Inbox::new(&store, &models, &limits.files).into(),
            freezer: Freezer::new(&models, controller).into(),
            tasks: tasks.clone(),
        };
        let users = UserApi {
            backups: Backups::new(&config.dir, &store, &audit).into(),
            history: History::new(&store, &models, &membership, &records, &registrar).into(),
            offers: Offers::new(
                &models,
                &membership,
                &views,
                &registrar,
                &reader,
                &replicas,
                &transfers,
            )
            .into(),
            reporter: Reporter::new(
                &store,
                &models,
                &membership,
                &registrar,
                &claims,
                &projections,
                &replicas,
                transfers.settling(),
                &tasks,
            )
            .into(),
            ownership: Ownership::new(&models, &views, &registrar, &claims).into(),
            removal: removal.into(),
            review: Review::new(&store, &models, &projections, &limits.files).into(),
            rules: Rules::new(
                &models,
                &membership,
                &views,
                records.tables(),
                &offered,
                &projections,
                &registrar,
                &claims,
            )
            .into(),
            tables: LinkedTables::new(&models, &views, records.tables(), &offered, &reader).into(),
            uploads: Uploads::new(limits, budgets),
            verifier: Verifier::new(&store, &models, &membership, &registrar, &replicas).into(),
            watches: Watches::new(&models, &replicas, &users).into(),
            audit: audit.into(),
            coordination: coordination.into(),
            editing: editing.into(),
            membership: membership.into(),
            models: models.into(),
            outbox: outbox.into(),
            reader: reader.into(),
            records: records.into(),
            tasks,
            transfers: transfers.into(),
            users: users.into(),
            views: views.into(),
        };
        Ok(Parts { store, users, peers, background })
    }
}
