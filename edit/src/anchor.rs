//! Placements, compared and carried over through the objects that they are relative to.

use ifcfed_ifc::placement::{self, DAffine3};
use ifcfed_ifc::{Draft, Node, ObjectId, Ref, Result, Value};

use crate::compare::Comparer;
use crate::grid;

/// Chains are followed this far, which also ends a circular one.
const MAX_CHAIN: usize = 512;
const PLACEMENT: &str = "ObjectPlacement";
const PARENT: &str = "PlacementRelTo";

/// An object's transform within something that it is placed in.
#[derive(Clone)]
pub(crate) struct Frame {
    /// `None` is the world.
    pub anchor: Option<ObjectId>,
    pub transform: DAffine3,
}

/// The object's frame in its parent, its grandparent and so on, until `is_last` accepts one.
///
/// The list ends early at a grid or linear placement, and at a parent that the graph lacks.
fn frames(object: &Node, is_last: impl Fn(&Frame) -> bool) -> Result<Vec<Frame>> {
    let (mut frames, mut transform) = (Vec::new(), DAffine3::IDENTITY);
    let mut next = object.node(PLACEMENT)?;
    for _ in 0..MAX_CHAIN {
        let Some(current) = next else { break };
        let Some(step) = placement::relative(&current)? else { break };
        transform = step * transform;
        let anchor = match current.get(PARENT) {
            Value::Ref(Ref::Part(part)) => Some(Some(part.object)),
            Value::Ref(_) => None,
            _ => Some(None),
        };
        frames.extend(anchor.map(|anchor| Frame { anchor, transform }));
        if frames.last().is_some_and(&is_last) {
            break;
        }
        next = current.node(PARENT)?;
    }
    Ok(frames)
}

/// The object's frame in the nearest anchor that `accepts` takes; the world is always taken.
pub(crate) fn frame_in(
    object: &Node,
    accepts: impl Fn(&ObjectId) -> bool,
) -> Result<Option<Frame>> {
    let is_it = |frame: &Frame| frame.anchor.as_ref().is_none_or(&accepts);
    Ok(frames(object, is_it)?.pop().filter(is_it))
}

/// The object's frame in its parent.
pub(crate) fn frame(object: &Node) -> Result<Option<Frame>> {
    frame_in(object, |_| true)
}

/// Whether two versions of an object lie alike in the nearest anchor that both have.
///
/// So nothing moved in a storey that moved, nor where an extract composed a placement.
pub(crate) fn lie_alike(comparer: &Comparer, a: &Node, b: &Node) -> Result<bool> {
    let agree = |a: &Frame, b: &Frame| comparer.tolerance().transforms(a.transform, b.transform);
    if let (Some(left), Some(right)) = (frame(a)?, frame(b)?)
        && left.anchor == right.anchor
    {
        return Ok(agree(&left, &right));
    }
    let (left, right) = (frames(a, |_| false)?, frames(b, |_| false)?);
    let common = |own: &Frame| Some(agree(own, right.iter().find(|r| r.anchor == own.anchor)?));
    if let Some(verdict) = left.iter().find_map(common) {
        return Ok(verdict);
    }
    // An extract copies in the grid placement of a parent that it leaves out.
    match (base_placement(a)?, base_placement(b)?) {
        (Some((x, left)), Some((y, right))) => {
            Ok(comparer.tolerance().transforms(left, right) && comparer.records(&x, &y)?)
        }
        _ => comparer.values((a, &a.get(PLACEMENT)), (b, &b.get(PLACEMENT)), false),
    }
}

/// The grid or linear placement that an object's chain stands on, and its transform within that.
fn base_placement<'g>(object: &Node<'g>) -> Result<Option<(Node<'g>, DAffine3)>> {
    let (mut next, mut transform) = (object.node(PLACEMENT)?, DAffine3::IDENTITY);
    for _ in 0..MAX_CHAIN {
        let Some(current) = next else { break };
        let Some(step) = placement::relative(&current)? else {
            return Ok(Some((current, transform)));
        };
        (next, transform) = (current.node(PARENT)?, step * transform);
    }
    Ok(None)
}

/// Whether the object is placed, through others, relative to itself.
pub(crate) fn is_circular(object: &Node) -> Result<bool> {
    Ok(frame_in(object, |anchor| Some(anchor) == object.id())?.is_some_and(|f| f.anchor.is_some()))
}

/// Gives the draft's object this frame.
pub(crate) fn place(draft: &mut Draft, frame: Frame) {
    let local = placement::add_local(draft, frame.anchor.map(Ref::placement_of), frame.transform);
    draft.set(Draft::HEAD, PLACEMENT, local.into());
}

/// Where `edited` lies, within the parent that `stored` has and that an extract left out.
///
/// `None` where no parent was left out, so that the edited placement can be taken as it is.
pub(crate) fn within_stored_parent(stored: &Node, edited: &Node) -> Result<Option<Frame>> {
    let (Some(own), Some(wanted)) = (frame(stored)?, frame(edited)?) else { return Ok(None) };
    let is_carried = |id: &ObjectId| edited.graph().class_of(id).is_some();
    if own.anchor.as_ref().is_none_or(is_carried) {
        return Ok(None);
    }
    let composed = frame_in(stored, is_carried)?.filter(|frame| frame.anchor == wanted.anchor);
    Ok(composed.map(|composed| Frame {
        anchor: own.anchor,
        transform: own.transform * composed.transform.inverse() * wanted.transform,
    }))
}

/// Makes the draft of `object` independent of the anchors that go, and leaves it where it is.
pub(crate) fn detach(
    draft: &mut Draft,
    object: &Node,
    goes: impl Fn(&ObjectId) -> bool,
) -> Result<()> {
    let parent = frame(object)?.map(|frame| frame.anchor);
    if parent.as_ref().is_some_and(|parent| !parent.as_ref().is_some_and(&goes)) {
        return Ok(());
    }
    let stays = |anchor: &ObjectId| !goes(anchor);
    if let Some(frame) = frame_in(object, stays)? {
        place(draft, frame);
        return Ok(());
    }
    let Some((base_placement, transform)) = base_placement(object)? else { return Ok(()) };
    if let Some((grid, step)) = grid::locate(&base_placement)?.filter(|(grid, _)| goes(grid))
        && let Some(grid) = object.graph().object(&grid)?
        && let Some(frame) = frame_in(&grid, stays)?
    {
        place(draft, Frame { transform: frame.transform * step * transform, ..frame });
    } else if parent.is_some() {
        let copy = Ref::Local(draft.adopt(base_placement.chunk(), base_placement.index()));
        let local = placement::add_local(draft, Some(copy), transform);
        draft.set(Draft::HEAD, PLACEMENT, local.into());
    }
    Ok(())
}
