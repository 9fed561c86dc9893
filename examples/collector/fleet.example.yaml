version: 1

defaults:
  interval: 10s
  zone: Europe/Berlin

meters:
  - name: incomer
    model: em920
    endpoint: tcp://192.0.2.10:20000
    address: 1
    groups:
      - name: load
        interval: 1s
        quantities: [power.active.total, frequency]
      - name: billing
        interval: 15m
        align: true
        quantities: [energy.active.import, energy.active.export]

  # Two meters on one RS-485 wire, each read for the standard set.
  - name: Kühlhaus
    model: pqmii
    protocol: modbus-rtu
    endpoint: serial:///dev/ttyUSB0?baud=9600&parity=even
    address: 11
  - name: pumps
    model: pqmii
    protocol: modbus-rtu
    endpoint: serial:///dev/ttyUSB0?baud=9600&parity=even
    address: 12
    timeout: 500ms
