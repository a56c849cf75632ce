//! Keys such as `type.Name` or `Pset_WallCommon.FireRating`, for columns and the `query:` facet.

use ifcfed_ifc::placement::{self, DAffine3};

use ifcfed_ifc::{Class, Graph, Node, ObjectId};
use rayon::prelude::*;
use serde_json::Value as Json;

use crate::data::{Datum, associations, attribute, converted, properties};
use crate::engine::{BATCH, Direction, Engine, Path, Reach, Subject};
use crate::limits::Budget;
use crate::pattern::Name;
use crate::records::Instance;
use crate::scanner::Scanner;
use crate::{Context, Limits, Result, ViewError};

/// The values that a key may gather for one object, since each step can multiply them.
const MAX_VALUES: usize = 1_000_000;

/// A way from an object to a value, in steps with dots between them.
#[derive(Clone, Debug)]
pub struct Key {
    text: String,
    steps: Vec<Name>,
}

impl Key {
    /// Reads one key.
    pub fn parse(text: &str, limits: &Limits) -> Result<Key, ViewError> {
        Key::parse_within(text, &mut Budget::new(limits))
    }

    /// Reads keys with commas between them. A comma in quotes or in an expression is text.
    pub fn parse_list(text: &str, limits: &Limits) -> Result<Vec<Key>, ViewError> {
        let mut budget = Budget::new(limits);
        let mut scanner = Scanner::new(text, &mut budget);
        let mut keys = vec![Key::scan(&mut scanner)?];
        while scanner.eat(",") {
            keys.push(Key::scan(&mut scanner)?);
        }
        scanner.finish("`.` or `,`").map(|()| keys)
    }

    pub(crate) fn parse_within(text: &str, budget: &mut Budget) -> Result<Key, ViewError> {
        let mut scanner = Scanner::new(text, budget);
        let key = Key::scan(&mut scanner)?;
        scanner.finish("`.`").map(|()| key)
    }

    pub(crate) fn scan(scanner: &mut Scanner) -> Result<Key, ViewError> {
        let start = scanner.rest();
        let mut steps = vec![scanner.name("a key")?];
        while scanner.eat(".") {
            scanner.budget.check_nesting(steps.len()).map_err(|cause| scanner.error(cause))?;
            steps.push(scanner.name("a key")?);
        }
        Ok(Key { text: start[..start.len() - scanner.rest().len()].trim_end().into(), steps })
    }

    /// The key as it was written, to head its column.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn table_column<'k>(&'k self, context: &Context) -> Option<(&'k str, &'k str)> {
        let [Name::Exact(table), Name::Exact(column)] = &self.steps[..] else { return None };
        context.table(table).map(|_| (table.as_str(), column.as_str()))
    }

    pub(crate) fn value<'g>(&self, engine: &Engine<'g>, node: &Node<'g>) -> Result<Datum<'g>> {
        if let Some((table, column)) = self.table_column(engine.context) {
            return cells(engine, table, column, node);
        }
        let start = Datum::Record(node.clone().into());
        self.steps.iter().try_fold(start, |value, name| step(engine, value, name))
    }
}

/// For each object, its value for each key. A record reads as its name, and no value as `null`.
pub fn columns(
    graph: &dyn Graph,
    ids: &[ObjectId],
    keys: &[Key],
    context: &Context,
) -> Result<Vec<Vec<Json>>> {
    let engine = Engine::new(graph, context);
    let row = |id| match graph.object(id)? {
        Some(node) => keys.iter().map(|key| Ok(key.value(&engine, &node)?.to_json())).collect(),
        None => Ok(vec![Json::Null; keys.len()]),
    };
    ids.par_iter().with_min_len(BATCH).map(row).collect()
}

/// A linked table's cells for an object.
pub(crate) fn cells<'g>(
    engine: &Engine,
    table: &str,
    column: &str,
    of: &Node,
) -> Result<Datum<'g>> {
    let cells = engine.context.table(table).map(|tables| tables.values(table, column, of));
    Ok(Datum::fewest(cells.transpose()?.iter().flatten().map(Datum::of_cell).collect()))
}

fn step<'g>(engine: &Engine<'g>, value: Datum<'g>, name: &Name) -> Result<Datum<'g>> {
    let mut found = Vec::new();
    let mut add = |value| match value {
        Datum::List(items) => found.extend(items),
        single => found.push(single),
    };
    match (value, name.exact()) {
        (Datum::Null, _) => Ok(Datum::Null),
        (Datum::List(items), Some("count")) => Ok(Datum::Int(items.len() as i64)),
        (_, Some("count")) => Ok(Datum::Int(1)),
        (Datum::Record(record), _) => of_record(engine, &record, name),
        (Datum::List(items), word) => {
            if let Some(index) = word.and_then(|word| word.parse().ok()) {
                return Ok(items.into_iter().nth(index).unwrap_or_default());
            }
            let mut count = 0;
            for item in items {
                let value = step(engine, item, name)?;
                count += if let Datum::List(more) = &value { more.len() } else { 1 };
                if count > MAX_VALUES {
                    let cause =
                        format!("a key gives over {MAX_VALUES} values for one object; shorten it");
                    return Err(ViewError::new(cause).into());
                }
                add(value);
            }
            Ok(Datum::List(found))
        }
        (Datum::Map(members), Some(word)) => {
            Ok(members.into_iter().find(|(own, _)| own == word).unwrap_or_default().1)
        }
        (Datum::Map(members), None) => {
            for (own, value) in members {
                if name.matches(&own)? {
                    add(value);
                }
            }
            Ok(Datum::fewest(found))
        }
        _ => Ok(Datum::Null),
    }
}

fn of_record<'g>(engine: &Engine<'g>, record: &Instance<'g>, name: &Name) -> Result<Datum<'g>> {
    let subject = Subject::of(record.node.clone());
    if let Some(word) = name.exact() {
        let value = match keyword(engine, &subject, word)? {
            Some(value) => return Ok(value),
            None => attribute(engine, record, word)?,
        };
        if !matches!(value, Datum::Null) {
            return Ok(value);
        }
    }
    let mut sets = Vec::new();
    for (_, members) in properties::sets(&subject, &|set| name.matches(set))? {
        let values = members.iter().map(|member| Ok((member.name().into(), member.datum(engine)?)));
        sets.push(Datum::Map(values.collect::<Result<_>>()?));
    }
    Ok(Datum::fewest(sets))
}

fn keyword<'g>(engine: &Engine<'g>, of: &Subject<'g>, word: &str) -> Result<Option<Datum<'g>>> {
    let node = of.node()?;
    let ends = |path: Path| -> Result<Vec<Node<'g>>> {
        let ids = of.id().map_or(Ok(Vec::new()), |id| path.ends(engine.graph, id))?;
        ids.iter().filter_map(|id| engine.graph.object(id).transpose()).map(|n| Ok(n?)).collect()
    };
    let groups = |wanted: &dyn Fn(&Node) -> bool| {
        let groups = ends(Path::up(&[Class::IfcRelAssignsToGroup], Reach::One));
        groups.map(|groups| Datum::nodes(groups.into_iter().filter(|group| wanted(group))))
    };
    Ok(Some(match word {
        "class" => Datum::text(Some(node.class_name())),
        "id" => Datum::text(node.text("GlobalId")),
        "Name" if node.is_a(Class::IfcMaterialLayerSet) => Datum::text(node.text("LayerSetName")),
        "predefined_type" => Datum::text(associations::predefined_type(of)?.as_deref()),
        "type" if node.is_a(Class::IfcTypeObject) => Datum::node(Some(node.clone())),
        "type" => Datum::node(ends(Path::to_type())?.into_iter().next()),
        "types" | "occurrences" => {
            Datum::nodes(ends(Path::to_type().towards(Direction::ToRelated))?)
        }
        "material" | "mat" => Datum::node(associations::material(of)?),
        "materials" | "mats" => Datum::nodes(associations::materials(of)?),
        "item" | "i" if node.is_a(Class::IfcMaterial) => Datum::node(Some(node.clone())),
        "item" | "i" => Datum::nodes(associations::material_items(node)?),
        "profiles" => Datum::nodes(profiles(of)?),
        "styles" => Datum::nodes(styles(of)?),
        "classification" => Datum::nodes(associations::classifications(of)?),
        "container" => Datum::node(ends(Path::parents(Reach::Container))?.pop()),
        "location" => Datum::node(match ends(Path::parents(Reach::Container))?.pop() {
            None => ancestor(node, Class::IfcSpatialStructureElement)?,
            container => container,
        }),
        "parent" => Datum::node(ancestor(node, Class::IfcRoot)?),
        "space" => Datum::node(ancestor(node, Class::IfcSpace)?),
        "storey" => Datum::node(ancestor(node, Class::IfcBuildingStorey)?),
        "building" => Datum::node(ancestor(node, Class::IfcBuilding)?),
        "site" => Datum::node(ancestor(node, Class::IfcSite)?),
        "group" => groups(&|_| true)?,
        "zone" => groups(&|group| group.is_a(Class::IfcZone))?,
        "system" => groups(&|group| {
            group.is_a(Class::IfcSystem)
                && !matches!(group.class(), Class::IfcZone | Class::IfcStructuralAnalysisModel)
        })?,
        "x" | "y" | "z" | "easting" | "northing" | "elevation" | "rotation_x" | "rotation_y"
        | "rotation_z" => match placement::world(node)? {
            Some(world) => Datum::Real(coordinate(engine, world, word)? + 0.0),
            None => Datum::Null,
        },
        _ => return Ok(None),
    }))
}

fn ancestor<'g>(of: &Node<'g>, class: Class) -> Result<Option<Node<'g>>> {
    let (graph, mut seen) = (of.graph(), foldhash::HashSet::default());
    let mut at = of.id().cloned();
    while let Some(id) = at.filter(|id| seen.insert(id.clone())) {
        at = Path::parent(graph, &id)?.map(|(_, parent)| parent);
        if let Some(parent) = at.as_ref().filter(|parent| graph.is_a(parent, class)) {
            return Ok(graph.object(parent)?);
        }
    }
    Ok(None)
}

/// The items of a product's shape, through one level of mapping.
fn shape_items<'g>(product: &Node<'g>) -> Result<Vec<Node<'g>>> {
    let mut items = Vec::new();
    let shape = product.node("Representation")?;
    for representation in shape.map_or(Ok(Vec::new()), |shape| shape.nodes("Representations"))? {
        for item in representation.nodes("Items")? {
            match item.node("MappingSource")?.map(|map| map.node("MappedRepresentation")) {
                Some(mapped) => items.extend(mapped?.map_or(Ok(Vec::new()), |m| m.nodes("Items"))?),
                None => items.push(item),
            }
        }
    }
    Ok(items)
}

fn profiles<'g>(of: &Subject<'g>) -> Result<Vec<Node<'g>>> {
    let set = associations::material(of)?.filter(|set| set.is_a(Class::IfcMaterialProfileSet));
    let (holders, attribute) = match set {
        Some(set) => (associations::material_items(&set)?, "Profile"),
        None => (shape_items(of.node()?)?, "SweptArea"),
    };
    holders.iter().filter_map(|h| h.node(attribute).transpose()).map(|found| Ok(found?)).collect()
}

fn styles<'g>(of: &Subject<'g>) -> Result<Vec<Node<'g>>> {
    let mut styled = Vec::new();
    for material in associations::materials(of)? {
        for definition in material.attached(Class::IfcMaterialDefinitionRepresentation)? {
            for representation in definition.nodes("Representations")? {
                styled.extend(representation.nodes("Items")?);
            }
        }
    }
    for item in shape_items(of.node()?)? {
        styled.extend(item.attached(Class::IfcStyledItem)?);
    }
    let mut found = Vec::new();
    for item in styled {
        for style in item.nodes("Styles")? {
            let is_assignment = style.is_a(Class::IfcPresentationStyleAssignment);
            found.extend(if is_assignment { style.nodes("Styles")? } else { vec![style] });
        }
    }
    found.retain(|style| style.is_a(Class::IfcSurfaceStyle));
    Ok(found)
}

fn coordinate(engine: &Engine, world: DAffine3, word: &str) -> Result<f64> {
    let (at, x, y, z) = (world.translation, world.x_axis, world.y_axis, world.z_axis);
    let stated = |length: f64| -> Result<f64> {
        let Some(units) = &engine.context.units else { return Ok(length) };
        Ok(converted(length, engine.scale_of(Class::IfcLengthMeasure)?, units.scale("LENGTHUNIT")))
    };
    let conversion = match word {
        "x" => return stated(at.x),
        "y" => return stated(at.y),
        "z" => return stated(at.z),
        "rotation_x" => return Ok(y.z.atan2(z.z).to_degrees()),
        "rotation_y" => return Ok((-x.z).atan2(x.x.hypot(x.y)).to_degrees()),
        "rotation_z" => return Ok(x.y.atan2(x.x).to_degrees()),
        _ => map_conversion(engine)?,
    };
    let number = |name: &str, default: f64| {
        conversion.iter().find(|(own, _)| own == name).map_or(default, |(_, number)| *number)
    };
    let (sin, cos) = number("XAxisOrdinate", 0.0).atan2(number("XAxisAbscissa", 1.0)).sin_cos();
    let scaled = at * number("Scale", 1.0);
    Ok(match word {
        "easting" => scaled.x * cos - scaled.y * sin + number("Eastings", 0.0),
        "northing" => scaled.x * sin + scaled.y * cos + number("Northings", 0.0),
        _ => scaled.z + number("OrthogonalHeight", 0.0),
    })
}

/// The numbers of the project's map conversion, which IFC2X3 keeps in a property set.
fn map_conversion(engine: &Engine) -> Result<Vec<(String, f64)>> {
    let Some(project) = engine.graph.project()? else { return Ok(Vec::new()) };
    let mut numbers = Vec::new();
    for context in project.nodes("RepresentationContexts")? {
        for conversion in context.attached(Class::IfcMapConversion)? {
            let declared = engine.schema.layout(conversion.class()).map(|e| &e.attributes);
            for (attribute, value) in declared.into_iter().flatten().zip(conversion.values()) {
                numbers.extend(value.as_f64().map(|number| (attribute.name.to_owned(), number)));
            }
        }
    }
    let is_wanted = |set: &str| Ok(set.eq_ignore_ascii_case("ePSet_MapConversion"));
    for member in properties::sets(&Subject::of(project), &is_wanted)?.into_iter().flat_map(|s| s.1)
    {
        numbers.extend(member.node.at(2).as_f64().map(|number| (member.name().to_owned(), number)));
    }
    Ok(numbers)
}
