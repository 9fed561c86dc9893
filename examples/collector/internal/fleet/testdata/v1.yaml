# Every key of version 1. Later releases must read this file as it stands.
version: 1
defaults:
  interval: 5s
  zone: Europe/Berlin
  password_env: FLEET_TEST_PASSWORD
  groups:
    - {name: fast, quantities: [frequency, Current.L1]}
    - {name: billing, interval: 15m, align: yes, quantities: energy.active.import}
meters:
  - &pump
    name: Kühlhaus 1
    model: PQMII
    protocol: Modbus-RTU
    endpoint: serial:///dev/ttyUSB0?baud=19200&parity=even
    address: 010
    timeout: 500ms
    retries: 0
    gap: 20 ms
  - <<: *pump
    name: no
    address: 0x0B
    password: 0042
    quantities: ["reg:752"]
    setup_interval: 0
    events: false
  - name: incomer
    model: em920
    endpoint: tls://Meter.example:20000
    address: 1000
    master: 3
    retries: 2
    setup_interval: 1h
    event_interval: 2s
    tls: {server_name: em920.example}
    groups:
      - interval: 1s
  - name: feeder
    model: pm130
    protocol: IEC101
    endpoint: tcp://192.0.2.7:4001
    address: 300
    link_address: 4
    quantities: frequency
    iec101: {balanced: true, link_address_size: 2, cause_size: 2, common_address_size: 2, object_address_size: 3}
    assume:
      aux_milliamperes: true
      three_wire: true
      unscaled_power: 1e3
      parameters: true-values
      pt_factor: 10
      units_apply_to_scaled: true
      double_points_take_two: true
