blueprint:
  name: "sleepstream: dim lights at night"
  description: >-
    Dims a light that is switched on while someone is asleep, or has just got up in the night.
    It never switches a light on.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    asleep:
      name: Who
      description: A person's "Asleep" sensor.
      selector:
        entity:
          filter:
            - { domain: binary_sensor, integration: sleepstream }
            - { domain: binary_sensor, integration: mqtt }
    lights:
      name: Lights to dim
      selector:
        entity:
          multiple: true
          filter: { domain: light }
    brightness:
      name: Brightness
      default: 10
      selector:
        number: { min: 1, max: 100, unit_of_measurement: "%" }
    night_starts:
      name: Night starts
      default: "22:00:00"
      selector:
        time:
    night_ends:
      name: Night ends
      default: "06:00:00"
      selector:
        time:

variables:
  asleep: !input asleep

triggers:
  - trigger: state
    entity_id: !input lights
    from: "off"
    to: "on"

conditions:
  - or:
      - condition: state
        entity_id: !input asleep
        state: "on"
      - alias: Got up in the night, less than half an hour ago
        and:
          - condition: time
            after: !input night_starts
            before: !input night_ends
          - condition: template
            value_template: >-
              {{ is_state(asleep, 'off') and is_state_attr(asleep, 'previous', 'asleep')
                 and as_timestamp(now()) - as_timestamp(state_attr(asleep, 'ts'), 0) < 1800 }}

actions:
  - action: light.turn_on
    target:
      entity_id: "{{ trigger.entity_id }}"
    data:
      brightness_pct: !input brightness

mode: parallel
max: 50
