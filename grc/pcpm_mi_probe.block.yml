id: pcpm_mi_probe
label: Mutual Information Probe
category: '[PCPM]/Measurement'
parameters:
  - {id: window, label: Window (bits), dtype: int, default: '100000'}
inputs:
  - {label: bits, domain: stream, dtype: byte}
  - {label: llr, domain: stream, dtype: float}
outputs:
  - {id: mi, domain: message, optional: true}
asserts: ['${ window > 0 }']
templates: {imports: from gnuradio import pcpm, make: 'pcpm.mi_probe(${window})'}
documentation: |
  Measures what LLRs tell about the bits. A code works only at a rate below that. The getters
  information() and error_rate() cover the whole run.

  bits: one to a byte.
  llr: ln P(1)/P(0) for each of them.
  mi: {information (bit per bit), error_rate, bits} for each window.
file_format: 1
