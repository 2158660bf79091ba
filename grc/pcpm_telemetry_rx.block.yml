id: pcpm_telemetry_rx
label: Telemetry RX
category: '[PCPM]/Other Signals'
parameters:
  - {id: cpm, label: Scheme, dtype: raw, default: cpm}
  - {id: framing, label: Framing, dtype: string, default: irig, options: [irig, ccsds]}
  - {id: code, label: Code, dtype: raw, default: None}
  - {id: bits, label: Uncoded Bits, dtype: int, default: '0', hide: part}
  - id: randomizer
    label: Randomizer
    dtype: raw
    default: None
    options: [None, '''short''', '''long''', '''none''']
    option_labels: [Find it, Short, Long, 'Off']
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: max_offset, label: Max Offset (symbol rates), dtype: real, default: '0.25', hide: part}
  - {id: equalise, label: Equalise, dtype: bool, default: 'False', hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {id: pdus, domain: message, optional: true}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }', '${ samp_rate > 0 }', '${ 0 <= max_offset <= 32 }']
templates:
  imports: from gnuradio import pcpm
  make: >-
    pcpm.telemetry_rx(${cpm}, ${framing}, ${code}, ${bits}, ${randomizer}, ${samp_rate},
    ${max_offset}, ${equalise})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
    - pcpm._follow_variable(self, self.${id}, ${code})
documentation: |
  Demodulates, finds IRIG 106's or CCSDS's frames by their marker, and decodes them.

  Scheme: a CPM Standard. SOQPSK-TG sends frames without its differential encoder.
  Code: None tries the six AR4JA codes. Uncoded Bits: the length of a CCSDS frame without a code.
  Equalise: undoes the echoes on a continuous signal.

  in: sps samples for each symbol, at any amplitude.
  pdus: the bytes of each frame that decodes, with sample, rx_time, frequency_offset (Hz), snr_db
  (Es/N0), sync_errors, code_rate and iterations.
file_format: 1
