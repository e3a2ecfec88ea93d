blueprint:
  name: "sleepstream: good night"
  description: Turns lights and the TV off and silences the phone when someone, or everyone, falls asleep.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    asleep:
      name: Who
      description: A person's "Asleep" sensor, or "Everyone at home is asleep".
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
    lights:
      name: Lights to turn off
      default: []
      selector:
        entity:
          multiple: true
          filter: { domain: light }
    players:
      name: TVs and players to turn off
      default: []
      selector:
        entity:
          multiple: true
          filter: { domain: media_player }
    phone:
      name: Android phone to silence
      description: >-
        Its notify action, such as notify.mobile_app_pixel. Alarms still ring. The first time, the phone is
        not silenced: it asks for permission to change Do not disturb. Grant that, and it works from then on.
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
  players: !input players
  phone: !input phone

triggers:
  # With both ends named, a pass through unknown or unavailable fires nothing.
  - trigger: state
    entity_id: !input asleep
    from: "off"
    to: "on"

conditions:
  - alias: The change is news, not the end of an outage
    condition: template
    value_template: "{{ as_timestamp(now()) - as_timestamp(trigger.to_state.attributes.get('ts'), 0) < 1800 }}"

actions:
  - if: "{{ phone != '' }}"
    then:
      - action: "{{ phone }}"
        continue_on_error: true
        data:
          message: command_dnd
          data: { command: alarms_only, ttl: 0, priority: high }
  - alias: They are at home
    condition: template
    # A person's state names only the smallest zone that they are in, which may lie inside Home.
    value_template: >-
      {% set away = home | reject('is_state', ['home', 'unknown', 'unavailable']) %}
      {{ away | map('state_attr', 'in_zones') | map('default', [], true)
         | reject('contains', 'zone.home') | list | count == 0 }}
  - if: "{{ lights | count > 0 }}"
    then:
      - action: light.turn_off
        continue_on_error: true
        target:
          entity_id: !input lights
  - if: "{{ players | count > 0 }}"
    then:
      - action: media_player.turn_off
        continue_on_error: true
        target:
          entity_id: !input players
  - sequence: !input more

mode: single
