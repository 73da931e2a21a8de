"""Checks discovery messages with Home Assistant's schemas, and prints what each entity would show for each state.

The argument is a JSON file with `discovery`, the messages by topic, and `states`. It runs in an environment of its own,
that of home-assistant.txt.
"""

# mypy: disable-error-code="import-not-found"
import asyncio
import json
import sys
from pathlib import Path

from homeassistant.components.mqtt import binary_sensor, sensor
from homeassistant.components.mqtt.discovery import TOPIC_MATCHER
from homeassistant.components.sensor.const import (
    DEVICE_CLASS_STATE_CLASSES,
    DEVICE_CLASS_UNITS,
)
from homeassistant.core import HomeAssistant


async def show(path: Path) -> dict[str, list[str]]:
    given, hass, shown = json.loads(path.read_text()), HomeAssistant(str(path.parent)), {}
    for topic, message in given["discovery"].items():
        component, _, entity = TOPIC_MATCHER.match(topic.removeprefix("homeassistant/")).groups()
        platform = {"sensor": sensor, "binary_sensor": binary_sensor}[component]
        platform.DISCOVERY_SCHEMA(message)
        # Unlike the other, this one refuses a key that it does not know.
        config = platform.PLATFORM_SCHEMA_MODERN(message)
        if component == "sensor" and (device_class := config.get("device_class")):
            assert config["unit_of_measurement"] in DEVICE_CLASS_UNITS[device_class], topic
            assert config["state_class"] in DEVICE_CLASS_STATE_CLASSES[device_class], topic
        template = config["value_template"]
        template.hass = hass
        shown[entity] = [
            template.async_render_with_possible_json_value(json.dumps(state), "failed") for state in given["states"]
        ]
    return shown


if __name__ == "__main__":
    print(json.dumps(asyncio.run(show(Path(sys.argv[1])))))
