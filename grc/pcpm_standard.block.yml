id: variable_pcpm_standard
label: CPM Standard
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - id: waveform
    label: Waveform
    dtype: string
    default: soqpsk-tg
    options: [pcm-fm, soqpsk-tg, artm-cpm, ccsds-gmsk]
  - id: differential
    label: Differential
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if waveform == 'soqpsk-tg' else 'all' }
  - id: bt
    label: BT
    dtype: real
    default: '0.25'
    options: ['0.25', '0.5']
    hide: ${ 'none' if waveform == 'ccsds-gmsk' else 'all' }
  - {id: sps, label: Samples/Symbol, dtype: int, default: '4'}
value: >-
  ${ pcpm.Cpm.preset(waveform, sps, differential or waveform != 'soqpsk-tg',
  bt if waveform == 'ccsds-gmsk' else None) }
asserts: ['${ 2 <= sps <= 64 }']
templates:
  imports: from gnuradio import pcpm
  var_make: >-
    self.${id} = ${id} = pcpm.Cpm.preset(${waveform}, ${sps}, ${differential} or ${waveform} !=
    'soqpsk-tg', ${bt} if ${waveform} == 'ccsds-gmsk' else None)
  callbacks:
    - >-
      self.set_${id}(pcpm.Cpm.preset(${waveform}, ${sps}, ${differential} or ${waveform} !=
      'soqpsk-tg', ${bt} if ${waveform} == 'ccsds-gmsk' else None))
documentation: |
  A telemetry standard's waveform, for any block that takes a Scheme.

  Differential: IRIG 106's encoder for SOQPSK-TG. A plain stream has it, and LDPC frames do not.
file_format: 1
