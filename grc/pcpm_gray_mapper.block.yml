id: pcpm_gray_mapper
label: Gray Mapper
category: '[PCPM]/Modem'
parameters:
  - {id: cpm, label: Scheme or Link, dtype: raw, default: link}
inputs:
  - {label: bits, domain: stream, dtype: byte}
outputs:
  - {label: index, domain: stream, dtype: byte}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.gray_mapper(${cpm})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  Groups m bits into the index whose Gray code they are.

  bits: one to a byte, most significant first. Zeros complete the last group.
  index: 0 to M - 1.
file_format: 1
