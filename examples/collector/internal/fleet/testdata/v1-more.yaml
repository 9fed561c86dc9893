# The keys that version 1 has gained. Later releases must read this file as it stands.
version: 1
labels: {site: Köln}
defaults:
  model: sunspec
  address: 1
  billing_zone: Europe/Berlin
  labels: {floor: 1}
meters:
  - name: panel
    points: panel.csv
    points_settings: {numbering: modicon, order: ABCD, max_read: 20}
    protocol: modbus-ascii
    endpoint: udp://192.0.2.1:502
    modbus: {late_limit: 3s, no_probes: true, rtu_over_udp: true}
    labels: {floor: 2, tenant: no}
    max_power: 250 kW
    energy_limit: 1000MWh
    interval: 24h
    align: local
    quantities: [energy.active.import, flow]
  - &solar
    name: inverter
    endpoint: tcp://192.0.2.2:502?warmup=2s
    modbus: {any_unit: true, any_transaction: true, any_length: true}
    assume:
      sunspec: {inverter: true, model: 103, skip: 1, base: 1000, reverse_power: true, power_factor: percent}
  - <<: *solar
    name: the inverter's meter
    assume:
  - name: rtu
    model: pm130
    endpoint: tcp://192.0.2.3:2404
    iec104: {standby: "tcp://192.0.2.4:2404", keep_standby: true}
    iec: {late_limit: 20s, backlog: 20000, unterminated: true}
  - name: feeder
    model: pm130
    endpoint: serial:///dev/ttyS0
    iec101: {balanced: true, reverse_dir: true, own_link_address: 3}
  - {name: modem, model: sdm630, endpoint: "listen://127.0.0.1:5020?id=0042"}
  - {name: outstation 1, model: em920, endpoint: "listen://127.0.0.1:20000"}
  - {name: outstation 2, model: em920, endpoint: "listen://127.0.0.1:20000", address: 2}
  - name: radio
    model: sa300
    endpoint: udp://192.0.2.5:20000
    dnp3: {confirm_timeout: 8s, late_limit: 2m, keep_alive: 30s, link_confirm: true, disable_unheard: true}
