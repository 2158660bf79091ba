id: variable_pcpm_link
label: PCPM Link
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - {id: cpm, label: Scheme, dtype: raw, default: cpm}
  - {id: code, label: Code, dtype: raw, default: code}
value: ${ pcpm.Link(cpm, code) }
asserts: ['${ isinstance(cpm, pcpm.Cpm) }', '${ isinstance(code, pcpm.Code) }']
templates:
  imports: from gnuradio import pcpm
  var_make: self.${id} = ${id} = pcpm.Link(${cpm}, ${code})
  callbacks:
    - self.set_${id}(pcpm.Link(${cpm}, ${code}))
documentation: |
  Joins a CPM Scheme and a PCPM Code into a link of your own.
file_format: 1
