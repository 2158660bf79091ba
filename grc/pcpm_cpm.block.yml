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
    options: [rec, rc, gaussian, av, tg, src, tfm, custom]
  - {id: samples, label: Pulse's Samples, dtype: raw, default: '[1, 3, 3, 1]', hide: '${ ''none'' if pulse
      == ''custom'' else ''all'' }'}
  - {id: bt, label: BT, dtype: real, default: '0.3', hide: '${ ''none'' if pulse == ''gaussian'' else
      ''all'' }'}
  - {id: alpha, label: Share of RC or Roll-off, dtype: real, default: '0.5', hide: '${ ''none'' if pulse
      in (''av'', ''src'') else ''all'' }'}
  - id: mapping
    label: Mapping
    dtype: raw
    default: '''optimized'''
    options: ['''optimized''', '''gray''', '''natural''']
    option_labels: [Optimized, Gray, Natural]
  - {id: sps, label: Samples/Symbol, dtype: raw, default: None}
value: >-
  ${ pcpm.Cpm(m, h, L, samples if pulse == 'custom' else pulse, mapping, sps,
  bt if pulse == 'gaussian' else None, alpha if pulse in ('av', 'src') else None) }
asserts: ['${ 1 <= m <= 4 }', '${ L >= 1 }', '${ sps is None or 2 <= sps <= 64 }']
templates:
  imports: from gnuradio import pcpm
  var_make: >-
    self.${id} = ${id} =
    pcpm.Cpm(${m}, ${h}, ${L}, ${samples} if ${pulse} == 'custom' else ${pulse}, ${mapping}, ${sps},
    ${bt} if ${pulse} == 'gaussian' else None, ${alpha} if ${pulse} in ('av', 'src') else None)
  callbacks:
    - >-
      self.set_${id}(
      pcpm.Cpm(${m}, ${h}, ${L}, ${samples} if ${pulse} == 'custom' else ${pulse}, ${mapping}, ${sps},
      ${bt} if ${pulse} == 'gaussian' else None, ${alpha} if ${pulse} in ('av', 'src') else None))
documentation: |
  A continuous-phase modulation and its labelling.

  Index: Q/P. Pulse Length: in symbols.
  Pulse's Samples: for the pulse custom, at the midpoints of equal steps over its length. Give a list,
  or pcpm.read_pulse('pulse.csv').
  Samples/Symbol: None takes 4, or as many more as a wide scheme needs. The variable has it as sps.
  Mapping: Optimized is for P-CPM and needs P to be a multiple of 2**m. Gray and Natural label
  Rimoldi's recursive encoder, which SC-CPM needs. A list gives each edge's label.
file_format: 1
