"""Editing the routing as the pages do."""
GET, SET = "/get_routing_config", "/set_routing_config"


def mapping(routing, name):
    return next(each for each in routing["mappings"] if each["name"] == name)


def with_unit(api, logical):
    routing = api.get(GET)
    mapping(routing, "plc")["unit_ids"].append(logical)
    return routing
