blueprint:
  name: "sleepstream: good morning"
  description: Turns lights on and lets the phone ring again when someone wakes in the morning, and never at night.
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
    home:
      name: Only while at home
      description: The person's entity, so that a night in a hotel switches nothing here.
      default: []
      selector:
        entity:
          multiple: true
          filter: { domain: person }
    earliest:
      name: Not before
      description: Waking earlier than this is a break in the night.
      default: "06:00:00"
      selector:
        time:
    latest:
      name: Not after
      default: "12:00:00"
      selector:
        time:
    lights:
      name: Lights to turn on
      default: []
      selector:
        entity:
          multiple: true
          filter: { domain: light }
    phone:
      name: Android phone to let ring again
      description: >-
        Its notify action, such as notify.mobile_app_pixel. This is done at any hour of waking. The first time,
        the phone only asks for permission to change Do not disturb. From Android 15, this undoes only what
        the Companion app set, not a Do not disturb that you or Bedtime mode switched on.
      default: ""
      selector:
        text:
    more:
      name: Anything else
      default: []
      selector:
        action:

variables:
  home: !input home
  lights: !input lights
  phone: !input phone

triggers:
  # With both ends named, a pass through unknown or unavailable fires nothing.
  - trigger: state
    entity_id: !input asleep
    from: "on"
    to: "off"

actions:
  # Before the conditions, or an early start or a nap would leave the phone silent all day.
  - if: "{{ phone != '' }}"
    then:
      - action: "{{ phone }}"
        continue_on_error: true
        data:
          message: command_dnd
          data: { command: "off", ttl: 0, priority: high }
  - alias: The change is news, not the end of an outage
    condition: template
    value_template: "{{ as_timestamp(now()) - as_timestamp(trigger.to_state.attributes.get('ts'), 0) < 1800 }}"
  - alias: They are at home
    condition: template
    # A person's state names only the smallest zone that they are in, which may lie inside Home.
    value_template: >-
      {% set away = home | reject('is_state', ['home', 'unknown', 'unavailable']) %}
      {{ away | map('state_attr', 'in_zones') | map('default', [], true)
         | reject('contains', 'zone.home') | list | count == 0 }}
  - condition: time
    after: !input earliest
    before: !input latest
  - if: "{{ lights | count > 0 }}"
    then:
      - action: light.turn_on
        continue_on_error: true
        target:
          entity_id: !input lights
        data:
          # A light that was dimmed in the night would come back dim.
          brightness_pct: 100
  - sequence: !input more

mode: single
