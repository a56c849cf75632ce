//! The `.proto` files keep all that the released ones declared.
//!
//! Binary messages depend on numbers and types, JSON on names, and generated code also on files.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorProto, FileDescriptorSet};

use super::fixture;

pub fn released() -> FileDescriptorSet {
    FileDescriptorSet::decode(&std::fs::read(fixture("proto.binpb")).unwrap()[..]).unwrap()
}

/// A line for each declaration, with all that a client can depend on.
fn declarations(api: &FileDescriptorSet) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for file in &api.file {
        let scope = format!("{}: {}", file.name(), file.package());
        add_types(&scope, &file.message_type, &file.enum_type, &mut lines);
        for (service, call) in
            file.service.iter().flat_map(|s| s.method.iter().map(move |m| (s, m)))
        {
            let [input, output] = [call.client_streaming(), call.server_streaming()]
                .map(|is_stream| if is_stream { "stream " } else { "" });
            lines.insert(format!(
                "{scope}.{}/{}({input}{}) returns ({output}{})",
                service.name(),
                call.name(),
                call.input_type(),
                call.output_type()
            ));
        }
    }
    lines
}

fn add_types(
    scope: &str,
    messages: &[DescriptorProto],
    enums: &[EnumDescriptorProto],
    lines: &mut BTreeSet<String>,
) {
    for message in messages {
        let scope = format!("{scope}.{}", message.name());
        for field in &message.field {
            // An `optional` field is alone in a oneof of its own.
            let oneof = field.oneof_index.map(|at| message.oneof_decl[at as usize].name());
            lines.insert(format!(
                "{scope}.{} = {}: {:?} {:?}{}, in JSON {}, in oneof {oneof:?}",
                field.name(),
                field.number(),
                field.label(),
                field.r#type(),
                field.type_name(),
                field.json_name()
            ));
        }
        add_types(&scope, &message.nested_type, &message.enum_type, lines);
        lines.insert(scope);
    }
    for each in enums {
        let values = each.value.iter();
        lines.extend(
            values.map(|v| format!("{scope}.{}.{} = {}", each.name(), v.name(), v.number())),
        );
    }
}

fn broken_by(api: &FileDescriptorSet) -> Vec<String> {
    declarations(&released()).difference(&declarations(api)).cloned().collect()
}

#[test]
fn every_released_declaration_stands() {
    let broken = broken_by(&FileDescriptorSet::decode(ifcfed_proto::FILE_DESCRIPTOR_SET).unwrap());
    assert!(broken.is_empty(), "changed or gone:\n{}", broken.join("\n"));
}

#[test]
fn each_kind_of_break_is_noticed_and_an_addition_is_not() {
    type Edit = fn(&mut FileDescriptorProto);
    let after = |edit: Edit| {
        let mut api = released();
        edit(api.file.iter_mut().find(|file| file.name().ends_with("/proposals.proto")).unwrap());
        broken_by(&api)
    };
    let breaks: [(&str, Edit); 12] = [
        ("number", |file| file.message_type[0].field[0].number = Some(99)),
        ("type", |file| file.message_type[0].field[0].set_type(Type::Sfixed32)),
        ("repetition", |file| file.message_type[0].field[0].set_label(Label::Repeated)),
        ("name", |file| file.message_type[0].field[0].name = Some("other".into())),
        ("JSON name", |file| file.message_type[0].field[0].json_name = Some("other".into())),
        ("oneof", |file| {
            file.message_type[0].oneof_decl.push(Default::default());
            file.message_type[0].field[0].oneof_index = Some(0);
        }),
        ("field", |file| _ = file.message_type[0].field.pop()),
        ("enum's number", |file| file.enum_type[0].value[1].number = Some(99)),
        ("enum's name", |file| file.enum_type[0].value[1].name = Some("OTHER".into())),
        ("call", |file| _ = file.service[0].method.pop()),
        ("streaming", |file| file.service[0].method[0].client_streaming = Some(true)),
        ("file", |file| file.name = Some("ifcfed/v1/other.proto".into())),
    ];
    for (what, edit) in breaks {
        assert!(!after(edit).is_empty(), "a change of the {what} passes");
    }
    assert_eq!(after(|file| file.message_type[0].field.push(Default::default())), [""; 0]);
}
