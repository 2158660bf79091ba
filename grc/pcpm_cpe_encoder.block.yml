id: pcpm_cpe_encoder
label: CPE Encoder
category: '[PCPM]/Modem'
parameters:
  - {id: cpm, label: Scheme or Link, dtype: raw, default: link}
inputs:
  - {label: index, domain: stream, dtype: byte}
outputs:
  - {label: sym, domain: stream, dtype: byte}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.cpe_encoder(${cpm})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  The continuous-phase encoder, with the scheme's mapping, from state 0.

  index: from the Gray Mapper.
  sym: symbols 0 to M - 1.
file_format: 1
