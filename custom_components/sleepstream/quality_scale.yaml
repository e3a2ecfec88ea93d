# Our own assessment against Home Assistant's Integration Quality Scale, up to Gold. Home Assistant grades only
# the integrations that it ships, so the manifest claims no tier. The docs are docs/home-assistant.md.
rules:
  # Bronze
  action-setup: done
  appropriate-polling:
    status: exempt
    comment: It listens to state changes and polls nothing.
  brands:
    status: done
    comment: The icon is in the integration's own brand folder.
  common-modules: done
  config-flow: done
  config-flow-test-coverage:
    status: todo
    comment: Every step is run in a real Home Assistant, but not every branch.
  dependency-transparency:
    status: done
    comment: Its one requirement, river, is open source and on PyPI. The rest of sleepstream is in the zip as source.
  docs-actions: done
  docs-conditions:
    status: exempt
    comment: It adds no conditions.
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers: done
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure:
    status: done
    comment: There is nothing to connect to. The form checks that a data folder which is already there can be read.
  test-before-setup: done
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable: done
  integration-owner:
    status: todo
    comment: The repository has no public address yet. A build in a GitHub workflow names the repository's owner.
  log-when-unavailable: done
  parallel-updates: done
  reauthentication-flow:
    status: exempt
    comment: It uses no credentials.
  test-coverage:
    status: todo
    comment: The tests drive a real Home Assistant from outside, and their line coverage has not been measured.

  # Gold
  devices: done
  diagnostics: done
  discovery:
    status: exempt
    comment: There is nothing on the network to find. The form finds people and phones in Home Assistant's registries.
  discovery-update-info:
    status: exempt
    comment: It keeps no network address.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices:
    status: done
    comment: In docs/phones.md.
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: exempt
    comment: >-
      A device is a person, and nobody's sleep is followed until they are ticked. Their new phones and sensors are
      taken up without a reload.
  entity-category:
    status: exempt
    comment: No entity is a setting or a diagnostic.
  entity-device-class: done
  entity-disabled-by-default:
    status: exempt
    comment: No entity is noisy or of rare use. The busiest changes about every ten minutes.
  entity-translations: done
  exception-translations:
    status: todo
    comment: Every message has a translation key, but the reason inside some comes from the shared code, in English.
  icon-translations: done
  reconfiguration-flow:
    status: exempt
    comment: There are no connection settings. All that the set-up form asks can be changed in the options.
  repair-issues: done
  stale-devices:
    status: done
    comment: A person's device goes when they are unticked or forgotten.
