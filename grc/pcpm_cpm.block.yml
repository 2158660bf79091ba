id: variable_pcpm_cpm
label: CPM Scheme
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - {id: m, label: Bits/Symbol (m), dtype: int, default: '2'}
  - {id: h, label: Index (h), dtype: string, default: 1/4}
  - {id: L, label: Pulse Length (L), dtype: int, default: '2'}
  - id: pulse
    label: Pulse
    dtype: string
    default: rc
    options: [rec, rc, gaussian, av, tg]
  - {id: bt, label: BT, dtype: real, default: '0.3', hide: '${ ''none'' if pulse == ''gaussian'' else
      ''all'' }'}
  - {id: alpha, label: Share of RC, dtype: real, default: '0.5', hide: '${ ''none'' if pulse == ''av''
      else ''all'' }'}
  - id: mapping
    label: Mapping
    dtype: raw
    default: '''optimized'''
    options: ['''optimized''', '''gray''', '''natural''']
    option_labels: [Optimized, Gray, Natural]
  - {id: sps, label: Samples/Symbol, dtype: raw, default: None}
value: ${ pcpm.Cpm(m, h, L, pulse, mapping, sps, bt if pulse == 'gaussian' else None, alpha if pulse ==
  'av' else None) }
asserts: ['${ 1 <= m <= 4 }', '${ L >= 1 }', '${ sps is None or 2 <= sps <= 64 }']
templates:
  imports: from gnuradio import pcpm
  var_make: >-
    self.${id} = ${id} = pcpm.Cpm(${m}, ${h}, ${L}, ${pulse}, ${mapping}, ${sps}, ${bt} if ${pulse}
    == 'gaussian' else None, ${alpha} if ${pulse} == 'av' else None)
  callbacks:
    - >-
      self.set_${id}(pcpm.Cpm(${m}, ${h}, ${L}, ${pulse}, ${mapping}, ${sps}, ${bt} if ${pulse} ==
      'gaussian' else None, ${alpha} if ${pulse} == 'av' else None))
documentation: |
  A continuous-phase modulation and its labelling.

  Index: Q/P. Pulse Length: in symbols.
  Samples/Symbol: None takes 4, or as many more as a wide scheme needs. The variable has it as sps.
  Mapping: Optimized is for P-CPM and needs P to be a multiple of 2**m. Gray and Natural label
  Rimoldi's recursive encoder, which SC-CPM needs. A list gives each edge's label.
file_format: 1
