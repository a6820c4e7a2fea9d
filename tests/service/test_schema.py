"""Drive the API from its own schema: no request that the schema allows, or nearly allows, may give a 500."""

import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema

from support.specs import everything, spec

ODD = st.sampled_from(
    [
        None,
        True,
        -1,
        0,
        1,
        2,
        3,
        0.5,
        1e-300,
        1e-12,
        1e12,
        1e308,
        10**400,
        float("nan"),
        float("-inf"),
        "",
        "x",
        "\x00",
        [],
        {},
        [[]],
        [0, 240],
    ]
)


@pytest.fixture(scope="module")
def schema(client):
    return client.json("/openapi.json")


def inlined(node, schema):
    if isinstance(node, list):
        return [inlined(each, schema) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return inlined(schema["components"]["schemas"][node["$ref"].rpartition("/")[2]], schema)
    if "prefixItems" in node:  # a later draft than the generator knows
        node = {"items" if key == "prefixItems" else key: value for key, value in node.items()}
    return {key: inlined(value, schema) for key, value in node.items() if key != "pattern"}


def send(client, method, path, body=None, **options):
    reply = client.request(
        method, path, content=json.dumps(body), headers={"Content-Type": "application/json"}, **options
    )
    assert reply.status_code < 500, (path, body, options)
    if reply.status_code == 422:
        assert all(fault["msg"] and "loc" in fault for fault in reply.json()["detail"])
    if reply.status_code == 202:
        kind = {"d": "designs", "t": "tables", "r": "rehearsals"}[reply.json()["url"].split("/")[-2]]
        assert client.post(f"/api/{kind}/{reply.json()['id']}/cancel").json()["status"] != "failed"


def drive(client, method, path, body, options):
    @settings(max_examples=5 if body else 12 if options else 1)
    @given(from_schema(body) if body else st.none(), st.fixed_dictionaries({}, optional=options))
    def request(content, query):
        send(client, method, path, content, params={key: value for key, value in query.items() if value is not None})

    request()


def test_every_operation_with_generated_requests(client, schema):
    design = client.solve(spec(effort="quick", runs=6))
    for path, operations in inlined(schema["paths"], schema).items():
        for method, operation in operations.items():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema")
            options = {
                p["name"]: from_schema(p["schema"]) for p in operation.get("parameters", []) if p["in"] == "query"
            }
            drive(client, method, path.replace("{design_id}", design["id"]), body, options)


def places(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else []
    return [path, *(place for key, child in children for place in places(child, (*path, key)))]


@settings(max_examples=200)
@given(st.sampled_from(places(everything())[1:]), ODD)
def test_a_good_spec_with_one_odd_value(client, place, value):
    node = body = copy.deepcopy(everything())
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    send(client, "POST", "/api/designs", body)
