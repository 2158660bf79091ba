id: variable_pcpm_preset
label: PCPM Preset
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - id: preset
    label: Preset or File
    dtype: string
    default: p-rc-1.0
    options: [p-rec-1.0, p-rec-1.5, p-rec-2.0, p-rc-1.0, p-rc-1.5, p-rc-2.0, sc-rec-1.0, sc-rec-1.5,
      sc-rec-2.0, sc-rc-1.0, sc-rc-1.5, sc-rc-2.0, best-0.5, best-0.75, best-1.0,
      best-1.25, best-1.5, best-1.75, best-2.0, best-2.5, best-3.0, long-1.0, long-1.5,
      long-2.0, flex-0.5, flex-1.0, flex-1.5, flex-2.0]
  - {id: sps, label: Samples/Symbol, dtype: raw, default: None}
value: ${ pcpm.Link.preset(preset, sps) }
asserts: ['${ sps is None or 2 <= sps <= 64 }']
templates:
  imports: from gnuradio import pcpm
  var_make: self.${id} = ${id} = pcpm.Link.preset(${preset}, ${sps})
  callbacks:
    - self.set_${id}(pcpm.Link.preset(${preset}, ${sps}))
documentation: |
  A ready link: a modulation and a code. The number in its name is its bit/s/Hz.

  Preset or File: choose one, or type the path of a design file (see pcpm design).
  Samples/Symbol: None takes 4, or as many more as a wide design needs.

  The variable has k, symbols, cpm, code and noise_var(ebn0_db).
file_format: 1
