id: pcpm_beacon_rx
label: Beacon RX
category: '[PCPM]/Beacons'
parameters:
  - {id: size, label: Payload (bytes), dtype: int, default: '16'}
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: baud, label: Baud, dtype: real, default: '9600'}
  - {id: max_offset, label: Max Offset (symbol rates), dtype: real, default: '2.25'}
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {id: pdus, domain: message, optional: true}
asserts: ['${ 4 <= size <= 128 }', '${ 0 < 2 * baud <= samp_rate }', '${ 0 <= max_offset <= 512 }']
templates: {imports: from gnuradio import pcpm, make: 'pcpm.beacon_rx(${size}, ${samp_rate}, ${baud}, min(${max_offset}, (${samp_rate}) / (${baud}) / 2))'}
documentation: |
  Finds and decodes beacons, the short packets that a cheap FSK chip sends with our encoder.

  Max Offset: how far from the centre to listen. CPU grows in proportion. The default is
  50 ppm of 434 MHz at 9,600 Bd; no more than half the sample rate is used.

  in: I and Q at any amplitude, with 2 samples a symbol or more.
  pdus: each payload whose CRC holds. Its metadata has sample, rx_time, frequency_offset (Hz),
  snr_db (Es/N0) and h.
file_format: 1
