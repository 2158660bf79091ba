id: pcpm_gray_demapper
label: Gray Demapper
category: '[PCPM]/Modem'
parameters:
  - {id: cpm, label: Scheme or Link, dtype: raw, default: link}
inputs:
  - {label: index, domain: stream, dtype: byte}
outputs:
  - {label: bits, domain: stream, dtype: byte}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.gray_demapper(${cpm})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  The inverse of the Gray Mapper.

  index: 0 to M - 1.
  bits: m for each index, one to a byte.
file_format: 1
