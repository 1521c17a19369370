"""assistant.py FOLDER PORT PREFIX: a real Home Assistant, with MQTT and no web server.

PREFIX is its discovery prefix, and FOLDER/automations.yaml has its automations, if there are any.
It runs under its own Python. Each line of input is JSON: null, or the YAML of an action. Each is
answered with a line that has every entity and device.
"""

import asyncio
import json
import logging
import os
import sys

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml, parse_yaml


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        # paho binds to ("", 0), which is any source, before it connects.
        if isinstance(address, tuple) and address[0] != "127.0.0.1" and address != ("", 0):
            raise PermissionError(f"the tests do not use {address}")


async def start(folder, port, prefix):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    # mqtt depends on these. The real http would open a port.
    hass.config.components.add("http")
    hass.config.components.add("file_upload")
    assert await async_setup_component(hass, "light", {})
    if os.path.exists(automations := os.path.join(folder, "automations.yaml")):
        config = {"automation": await asyncio.to_thread(load_yaml, automations)}
        assert await async_setup_component(hass, "automation", config)
    await hass.async_start()
    if hass.config_entries.async_entries("mqtt"):
        assert await async_setup_component(hass, "mqtt", {})
    else:
        flows = hass.config_entries.flow
        flow = await flows.async_init("mqtt", context={"source": "user"})
        others = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        answers = {"broker": "127.0.0.1", "port": port, "other_settings": others}
        done = await flows.async_configure(flow["flow_id"], answers)
        assert done["type"] == "create_entry", done
        if prefix != "homeassistant":
            options = hass.config_entries.options
            flow = await options.async_init(done["result"].entry_id)
            await options.async_configure(flow["flow_id"], {"discovery_prefix": prefix})
            await hass.async_block_till_done()
    return hass


def everything(hass):
    entities = entity_registry.async_get(hass)
    (entry,) = hass.config_entries.async_entries("mqtt")
    devices = device_registry.async_entries_for_config_entry(
        device_registry.async_get(hass), entry.entry_id
    )
    return {
        "devices": {
            device.name: sorted(
                each.entity_id
                for each in entity_registry.async_entries_for_device(entities, device.id)
            )
            for device in devices
        },
        "configuration": sorted(
            each.entity_id
            for each in entities.entities.values()
            if each.entity_category == "config"
        ),
        "states": {
            each.entity_id: {**each.attributes, "state": each.state}
            for each in hass.states.async_all()
        },
    }


def as_json(attribute):
    """Home Assistant's attributes have sets and times, which JSON lacks."""
    return list(attribute) if isinstance(attribute, set | frozenset) else str(attribute)


async def main(folder, port, prefix):
    hass = await start(folder, int(port), prefix)
    while line := await asyncio.to_thread(sys.stdin.readline):
        if text := json.loads(line):
            action = parse_yaml(text)
            domain, service = action["action"].split(".")
            await hass.services.async_call(domain, service, action["data"], blocking=True)
        print(json.dumps(everything(hass), default=as_json), flush=True)
    await hass.async_stop()


sys.addaudithook(stay_on_loopback)
logging.basicConfig(level=logging.WARNING)
open(os.path.join(sys.argv[1], "configuration.yaml"), "w").close()
asyncio.run(main(*sys.argv[1:]))
