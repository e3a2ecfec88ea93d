blueprint:
  name: "sleepstream: morning questions"
  description: >-
    Asks on the phone whether last night's times were right, and how the night was.
    The answers teach sleepstream this person's sleep.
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
    last_night:
      name: Their "Last night" sensor
      selector:
        entity:
          filter:
            - { domain: sensor, integration: sleepstream, device_class: duration }
            - { domain: sensor, integration: mqtt, device_class: duration }
    phone:
      name: Their phone
      description: Its notify action, such as notify.mobile_app_pixel.
      selector:
        text:
    earliest:
      name: Not before
      default: "05:00:00"
      selector:
        time:
    latest:
      name: Not after
      default: "14:00:00"
      selector:
        time:
    up_for:
      name: Ask once awake for
      default: { minutes: 20 }
      selector:
        duration:

variables:
  asleep: !input asleep
  last_night: !input last_night
  phone: !input phone

triggers:
  # With both ends named, a pass through unknown or unavailable fires nothing.
  - trigger: state
    entity_id: !input asleep
    from: "on"
    to: "off"
    for: !input up_for

conditions:
  - condition: time
    after: !input earliest
    before: !input latest

actions:
  - alias: Wait for the night's report
    wait_template: >-
      {{ as_timestamp(trigger.to_state.last_changed) - as_timestamp(state_attr(last_night, 'woke'), 0) < 7200 }}
    timeout: { minutes: 90 }
    continue_on_timeout: false
  - condition: state
    entity_id: !input asleep
    state: "off"
  - variables:
      # Every phone's answers arrive as the same event, so each run marks its own.
      mark: "sleepstream_{{ context.id }}_"
      # Only a sensor that comes over MQTT has a topic; the integration takes actions instead.
      topic: "{{ state_attr(asleep, 'feedback_topic') }}"
  - action: "{{ phone }}"
    data:
      title: Last night
      message: >-
        Asleep from {{ as_timestamp(state_attr(last_night, 'asleep')) | timestamp_custom('%H:%M') }}
        to {{ as_timestamp(state_attr(last_night, 'woke')) | timestamp_custom('%H:%M') }}. Is that right?
        If not, reply like 23:30-07:00.
      data:
        tag: sleepstream
        actions:
          - { action: "{{ mark }}right", title: "Yes" }
          - { action: "{{ mark }}times", title: Correct the times, behavior: textInput }
  - wait_for_trigger:
      - { trigger: event, event_type: mobile_app_notification_action, event_data: { action: "{{ mark }}right" } }
      - { trigger: event, event_type: mobile_app_notification_action, event_data: { action: "{{ mark }}times" } }
    timeout: { hours: 10 }
    continue_on_timeout: false
  - variables:
      answer: >-
        {{ 'right' if wait.trigger.event.data.action == mark ~ 'right'
           else 'slept ' ~ wait.trigger.event.data.get('reply_text', '') }}
  - if: "{{ topic is none }}"
    then:
      - action: sleepstream.label
        continue_on_error: true
        data: { person: "{{ asleep }}", label: "{{ answer }}" }
    else:
      - action: mqtt.publish
        data: { topic: "{{ topic }}", qos: 1, payload: "{{ answer }}" }
  - action: "{{ phone }}"
    data:
      title: Last night
      message: How did you sleep?
      data:
        tag: sleepstream
        # Android shows three buttons at most.
        actions:
          - { action: "{{ mark }}4", title: Well }
          - { action: "{{ mark }}3", title: So-so }
          - { action: "{{ mark }}2", title: Badly }
  - wait_for_trigger:
      - { trigger: event, event_type: mobile_app_notification_action, event_data: { action: "{{ mark }}4" } }
      - { trigger: event, event_type: mobile_app_notification_action, event_data: { action: "{{ mark }}3" } }
      - { trigger: event, event_type: mobile_app_notification_action, event_data: { action: "{{ mark }}2" } }
    timeout: { hours: 4 }
    continue_on_timeout: false
  - variables:
      rating: "{{ wait.trigger.event.data.action[-1] }}"
  - if: "{{ topic is none }}"
    then:
      - action: sleepstream.rate
        continue_on_error: true
        data: { person: "{{ asleep }}", rating: "{{ rating }}" }
    else:
      - action: mqtt.publish
        data: { topic: "{{ topic }}", qos: 1, payload: "{{ rating }}" }

mode: restart
