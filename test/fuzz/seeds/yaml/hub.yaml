  - name: hub
    type: tcp
    host: !secret host
    port: 502
    sensors:
      - &first {name: A, slave: 2, address: 0x10, data_type: int32, swap: word, nan_value: 0x7FFFFFFF, scale: 0.1}
      - {<<: *first, name: B, min_value: 0, virtual_count: 1, unit_of_measurement: KWh, device_class: energy}
      - {name: C, address: 010, data_type: custom, structure: ">f", count: 2}
    binary_sensors: [{name: D, address: 1, input_type: holding}]
    switches: [{name: E, address: 2, write_type: holdings, command_on: 170, verify: {address: 3, state_on: [1]}}]
