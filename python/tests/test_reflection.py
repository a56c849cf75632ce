"""A client that knows nothing of ifcfed's types."""

import re
import tomllib
from itertools import pairwise

import grpc
from conftest import ROOT
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.json_format import MessageToDict
from google.protobuf.message_factory import GetMessageClass
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)


def call(profile_path, name):
    profile = tomllib.loads(profile_path.read_text())
    credentials = grpc.ssl_channel_credentials(profile["ca"].encode())
    options = [
        ("grpc.ssl_target_name_override", profile["server_name"]),
        ("grpc.enable_http_proxy", 0),
    ]
    with grpc.secure_channel(profile["addresses"][0], credentials, options) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        pool = DescriptorPool(database)
        services = {name: pool.FindServiceByName(name) for name in database.get_services()}
        service, _, method = name.partition("/")
        method = services[service].methods_by_name[method]
        request, response = GetMessageClass(method.input_type), GetMessageClass(method.output_type)
        stub = channel.unary_unary(f"/{name}", request.SerializeToString, response.FromString)
        token = [("authorization", f"Bearer {profile['token']}")]
        return MessageToDict(stub(request(), metadata=token))


def test_both_kinds_of_server_describe_their_api(project, architect, house):
    architect.check_in(house, "house")
    models = call(project.profile("architect"), "ifcfed.v1.Models/ListModels")["models"]
    assert [(model["model"], model["objects"]) for model in models] == [("house", "6")]
    described = call(project.profile("controller"), "ifcfed.v1.Node/Describe")
    assert described["kind"] == "NODE_KIND_CONTROLLER"


def test_all_that_the_api_declares_is_documented():
    declaration = re.compile(r"\s*(service|rpc|message|enum|oneof) |\s+[^/ ].* = \d+;")
    pairs = [
        (before, line)
        for file in (ROOT / "proto").rglob("*.proto")
        for before, line in pairwise(file.read_text().splitlines())
        if declaration.match(line)
    ]
    assert len(pairs) > 500
    assert [line for before, line in pairs if not before.lstrip().startswith("//")] == []
