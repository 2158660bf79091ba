id: pcpm_cpm_modulator
label: CPM Modulator
category: '[PCPM]/Modem'
parameters:
  - {id: cpm, label: Scheme or Link, dtype: raw, default: link}
inputs:
  - {label: sym, domain: stream, dtype: byte}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.cpm_modulator(${cpm})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  Symbols into a constant-envelope signal whose phase never drifts.

  sym: 0 to M - 1; symbol a is sent as 2a - (M - 1).
  out: sps samples for each symbol, of amplitude 1, centred on 0 Hz.
file_format: 1
