//! `transfer` and `leave`.

use std::time::Duration;

use clap::{Args, Subcommand};
use ifcfed_client::{ProfileKind, Result, milliseconds};
use ifcfed_proto::v1::{
    AcceptTransferRequest, LeaveRequest, Offer, OfferTransferRequest, OfferTransferResponse,
};
use serde_json::{Value, json};

use crate::context::duration;
use crate::views::Exchange;
use crate::{Context, files, output};

#[derive(Subcommand)]
pub enum Command {
    /// Offer this party's objects that a view selects; prints the offer's id
    Offer {
        /// What to offer: all, a selector, @FILE or a project view
        #[arg(long)]
        view: String,
        #[command(flatten)]
        exchange: Exchange,
        /// The receiver
        #[arg(long, value_name = "PARTY")]
        to: String,
        /// What to tell the receiver; the controller stores it
        #[arg(short, long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        message: String,
        #[command(flatten)]
        hidden: Hidden,
    },
    /// Take the objects of an offer, and wait until they are this party's
    Accept {
        /// The offer
        id: String,
        /// A new model for the objects [default: from-GIVER]
        #[arg(long, value_name = "NAME")]
        model: Option<String>,
        /// How long to wait before exit 4; the transfer then goes on by itself
        #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = duration)]
        timeout: Duration,
    },
    /// Refuse an offer to this party
    Decline {
        /// The offer
        id: String,
    },
    /// Take back an offer of this party
    Cancel {
        /// The offer
        id: String,
    },
    /// List this party's offers; with the controller's profile, the project's
    List,
}

#[derive(Args)]
pub struct Hidden {
    /// Also hand over what the share rules keep back from the receiver
    #[arg(long)]
    with_hidden: bool,
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Command::Offer { view, exchange, to, message, hidden: Hidden { with_hidden } } => {
                let view = exchange.wire(&view, context)?;
                let request = OfferTransferRequest { view, receiver: to, message, with_hidden };
                offered(context, context.party()?.offer_transfer(request).await?)
            }
            Command::Accept { id, model, timeout } => {
                let timeout_ms = milliseconds(timeout);
                let request =
                    AcceptTransferRequest { id, model: model.unwrap_or_default(), timeout_ms };
                let taken = context.party()?.accept_transfer(request).await?;
                let (offer, models) = (taken.offer.unwrap_or_default(), taken.models);
                let mut value = to_json(&offer);
                value["models"] = json!(models);
                context.output().result(&value, || {
                    let Offer { giver, receiver, objects, .. } = &offer;
                    output::line(format_args!(
                        "{receiver} now owns {objects} objects of {giver}, in {}.",
                        models.join(", ")
                    ))
                })
            }
            Command::Decline { id } => {
                ended(context, &context.party()?.decline_transfer(&id).await?)
            }
            Command::Cancel { id } => ended(context, &context.party()?.cancel_transfer(&id).await?),
            Command::List => list(context).await,
        }
    }
}

#[derive(Args)]
pub struct Leave {
    /// Who is to own what this party shares; not needed if it shares nothing
    #[arg(long, value_name = "PARTY")]
    to: Option<String>,
    #[command(flatten)]
    hidden: Hidden,
}

impl Leave {
    pub async fn run(self, context: &Context) -> Result<()> {
        let request = LeaveRequest {
            receiver: self.to.unwrap_or_default(),
            with_hidden: self.hidden.with_hidden,
        };
        let made = context.party()?.leave(request).await?;
        if made.offer.is_none() {
            return context.output().result(&json!({"id": null, "left": true}), || {
                output::line("This party has left the project.")
            });
        }
        offered(context, made)?;
        output::note(
            "Keep this server running: it leaves the project by itself once the objects are taken.",
        );
        Ok(())
    }
}

fn offered(context: &Context, made: OfferTransferResponse) -> Result<()> {
    let offer = made.offer.unwrap_or_default();
    let mut value = to_json(&offer);
    value["warnings"] = files::warn(&made.warnings);
    let Offer { id, receiver, objects, .. } = &offer;
    output::note(format_args!(
        "{objects} objects are offered. {receiver} takes them with `ifcfed transfer accept {id}`."
    ));
    context.output().result(&value, || output::line(id))
}

fn ended(context: &Context, offer: &Offer) -> Result<()> {
    context.output().result(&to_json(offer), || {
        output::line(format_args!("Offer {} is {}.", offer.id, state(offer)))
    })
}

async fn list(context: &Context) -> Result<()> {
    let profile = context.profile()?;
    let offers = match profile.kind {
        ProfileKind::Controller => profile.controller()?.offers().await?,
        ProfileKind::Party => context.party()?.transfers().await?,
    };
    context.output().result(&offers.iter().map(to_json).collect::<Value>(), || {
        let row = |offer: &Offer| {
            let Offer { id, giver, receiver, objects, created_ms, message, reason, .. } =
                offer.clone();
            let remark = if reason.is_empty() { message } else { reason };
            [
                id,
                giver,
                receiver,
                state(offer),
                objects.to_string(),
                output::time(created_ms),
                remark,
            ]
        };
        output::table(
            &["ID", "FROM", "TO", "STATE", "OBJECTS", "TIME", "MESSAGE"],
            offers.iter().map(row),
        )
    })
}

fn state(offer: &Offer) -> String {
    output::word(offer.state().as_str_name())
}

fn to_json(offer: &Offer) -> Value {
    json!({
        "id": offer.id, "from": offer.giver, "to": offer.receiver, "state": state(offer), "objects": offer.objects,
        "time": output::time(offer.created_ms), "appointed": offer.appointed, "message": offer.message, "reason": offer.reason,
    })
}
