//! Single conditions of a view, put to one party's models and carried between servers.

use bytes::Bytes;
use ifcfed_client::{Error, Result, pieces};
use ifcfed_ifc::{Model, ObjectId};
use ifcfed_mvd::{Question, View};
use ifcfed_proto::v1::StepIds;

use super::context::ViewContext;
use crate::errors::{content, unevaluable};
use crate::objects::key_hash;

const HASHES_IN_PIECE: usize = 1 << 15;

/// For each question, the objects that answer it in any of the models.
pub fn answer<'m>(
    view: &View,
    questions: &[Question],
    models: impl Iterator<Item = &'m Model>,
    context: &ViewContext,
) -> Result<Vec<Vec<ObjectId>>> {
    let mut answers = vec![Vec::new(); questions.len()];
    for model in models {
        let graph = context.on(model).map_err(content)?;
        for (question, ids) in questions.iter().zip(&mut answers) {
            ids.extend(view.answer(&*graph, question, context.evaluation()).map_err(unevaluable)?);
        }
    }
    Ok(answers)
}

/// The hashes of these objects' keys, in pieces that fit a message.
pub fn hashed(ids: &[ObjectId]) -> impl Iterator<Item = Bytes> {
    ids.chunks(HASHES_IN_PIECE).map(|ids| ids.iter().flat_map(|id| key_hash(id).0).collect())
}

/// Questions for another party, which name their objects by hash.
pub fn by_hash(questions: &[Question]) -> impl Iterator<Item = StepIds> {
    (0..).zip(questions).flat_map(|(question, Question { step, inputs, goals })| {
        let blank = move || StepIds { question, step: *step, ..StepIds::default() };
        let inputs = hashed(inputs).chain(inputs.is_empty().then(Bytes::new));
        let goals = hashed(goals).map(move |goal_hashes| StepIds { goal_hashes, ..blank() });
        inputs.map(move |key_hashes| StepIds { key_hashes, ..blank() }).chain(goals)
    })
}

/// Lists of ids, each with its step, in pieces that fit a message. An empty list still gives one.
pub fn to_wire<'l>(lists: impl Iterator<Item = (u32, &'l [ObjectId])>) -> Vec<StepIds> {
    let pieces = (0..).zip(lists).flat_map(|(question, (step, ids))| {
        let keys = pieces::of_ids(ids.iter().map(|id| id.key().into()).collect());
        keys.chain(ids.is_empty().then(Vec::new)).map(move |keys| StepIds {
            question,
            step,
            keys,
            ..Default::default()
        })
    });
    pieces.collect()
}

/// Adds the keys in a piece to the lists that [`to_wire`] split, and gives its list.
pub fn add_piece<'l>(lists: &'l mut Vec<Question>, piece: &StepIds) -> Result<&'l mut Question> {
    if piece.question as usize == lists.len() {
        lists.push(Question { step: piece.step, ..Question::default() });
    }
    let list = lists
        .get_mut(piece.question as usize)
        .ok_or_else(|| Error::bad_input("the questions are out of order"))?;
    list.inputs.extend(piece.keys.iter().map(|key| ObjectId::from_key(key)));
    Ok(list)
}
