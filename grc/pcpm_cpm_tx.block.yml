id: pcpm_cpm_tx
label: CPM TX
category: '[PCPM]/Other Signals'
parameters:
  - {id: cpm, label: Scheme, dtype: raw, default: cpm}
  - id: randomized
    label: IRIG Randomizer
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
inputs:
  - {label: bits, domain: stream, dtype: byte}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.cpm_tx(${cpm}, ${randomized})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  Modulates a stream of bits, with a CPM Scheme or a CPM Standard.

  bits: one to a byte.
  out: sps samples for each symbol, at amplitude 1.
file_format: 1
