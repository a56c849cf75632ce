//! The pages' calls, passed on to the server: JSON on this side, protobuf on that.

use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use bytes::{Buf, BufMut, Bytes};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use ifcfed_client::{Connection, Error, ErrorKind, MAX_MESSAGE_BYTES, Result};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor, SerializeOptions};
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::{Request, Status};

use crate::failure::Answer;
use crate::sessions::Caller;

/// The largest body but an upload's. It must hold a view's file.
pub const MAX_REQUEST_BYTES: usize = 16 << 20;

/// The calls that the pages make. A session opens no other, so it cannot be turned into a token or
/// a backup.
const OFFERED: &[(&str, &[&str])] = &[
    ("Node", &["Describe", "LookUp"]),
    ("Party", &["GetStatus"]),
    ("Inspection", &["DescribeObject", "GetPulse"]),
    ("Models", &["ListModels", "Export"]),
    ("Reading", &["Query", "Extract", "Validate"]),
    ("Sharing", &["ListRules", "PutRule", "RemoveRule", "PreviewShare", "ExtractShare"]),
    ("Sharing", &["ListSubscriptions", "PutSubscription", "RemoveSubscription"]),
    ("ProjectViews", &["ListViews"]),
    ("History", &["Log", "Publish"]),
    ("Editing", &["Diff", "ListLocks", "ReleaseLock"]),
    ("Proposals", &["ListProposals", "GetProposal", "AcceptProposal", "RejectProposal"]),
    ("Transfers", &["ListTransfers", "AcceptTransfer", "DeclineTransfer", "CancelTransfer"]),
    ("Controller", &["GetRoster", "SummarizeIndex", "Invite", "ListInvitations", "ListOffers"]),
    ("Controller", &["ListProjectViews", "GetProjectView", "ApproveProjectView", "ReadAudit"]),
];

static INTERFACE: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(ifcfed_proto::FILE_DESCRIPTOR_SET).unwrap_or_default());

/// A service and a method, as a path names them.
pub type Named = Path<(String, String)>;

/// One of the calls that are offered.
pub struct Method(MethodDescriptor);

impl Method {
    pub fn find(service: &str, name: &str) -> Result<Method> {
        let is_offered =
            OFFERED.iter().any(|(own, names)| *own == service && names.contains(&name));
        let service = INTERFACE.get_service_by_name(&format!("ifcfed.v1.{service}"));
        let method = service.and_then(|service| service.methods().find(|m| m.name() == name));
        let method = method.filter(|_| is_offered).map(Method);
        method.ok_or_else(|| Error::not_found("the console does not offer this call"))
    }

    pub fn gives_a_file(&self) -> bool {
        self.0.output().name() == "Download"
    }

    /// Sends a request that is given as JSON. The answer's messages come encoded.
    pub async fn call(
        &self,
        caller: &Caller,
        json: &[u8],
    ) -> Result<BoxStream<'static, Result<Bytes>>> {
        let mut json = serde_json::Deserializer::from_slice(json);
        let request = DynamicMessage::deserialize(self.0.input(), &mut json)
            .map_err(|cause| Error::bad_input(format!("the request is malformed: {cause}")))?;
        let request = Bytes::from(request.encode_to_vec());
        let Some(controllers) = &caller.controllers else {
            return self.send(caller.connection.clone(), request).await;
        };
        let leader = || controllers.connection().unwrap_or_else(|| caller.connection.clone());
        match self.send(leader(), request.clone()).await {
            // Asking for the roster finds the leader, and a controller's calls are safe to repeat.
            Err(error) if error.kind == ErrorKind::Unreachable => {
                controllers.roster().await?;
                self.send(leader(), request).await
            }
            outcome => outcome,
        }
    }

    async fn send(
        &self,
        connection: Connection,
        request: Bytes,
    ) -> Result<BoxStream<'static, Result<Bytes>>> {
        let path = format!("/{}/{}", self.0.parent_service().full_name(), self.0.name());
        let mut client = tonic::client::Grpc::new(connection.channel())
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        client.ready().await.map_err(Error::unreachable)?;
        // On the wire, a single message is a stream of one.
        let request = Request::new(stream::iter([request]));
        let reply =
            client.streaming(request, path.parse().map_err(Error::internal)?, Encoded).await;
        let messages = reply.map_err(|status| connection.error(status))?.into_inner();
        Ok(messages.map_err(move |status| connection.error(status)).boxed())
    }
}

/// Answers with a JSON array of the call's messages, whose keys are the fields' names.
pub async fn answer(caller: Caller, Path((service, name)): Named, body: Bytes) -> Answer {
    let method = Method::find(&service, &name)?;
    if method.gives_a_file() {
        return Err(Error::bad_input("this call gives a file").into());
    }
    let messages: Vec<Bytes> = method.call(&caller, &body).await?.try_collect().await?;
    let json = tokio::task::spawn_blocking(move || as_json(&method.0, messages));
    let json = json.await.map_err(Error::internal)??;
    Ok(([(CONTENT_TYPE, "application/json")], json).into_response())
}

fn as_json(method: &MethodDescriptor, messages: Vec<Bytes>) -> Result<Vec<u8>> {
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .skip_default_fields(false)
        .stringify_64_bit_integers(false);
    let mut json = vec![b'['];
    for message in messages {
        if json.len() > 1 {
            json.push(b',');
        }
        DynamicMessage::decode(method.output(), message)
            .map_err(Error::internal)?
            .serialize_with_options(&mut serde_json::Serializer::new(&mut json), &options)
            .map_err(Error::internal)?;
    }
    json.push(b']');
    Ok(json)
}

/// Passes on messages that are encoded already.
struct Encoded;

impl Codec for Encoded {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Encoded;
    type Decoder = Encoded;

    fn encoder(&mut self) -> Encoded {
        Encoded
    }

    fn decoder(&mut self) -> Encoded {
        Encoded
    }
}

impl Encoder for Encoded {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(message);
        Ok(())
    }
}

impl Decoder for Encoded {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_offered_call_exists() {
        for (service, names) in OFFERED {
            for name in *names {
                assert!(Method::find(service, name).is_ok(), "{service}/{name}");
            }
        }
    }
}
