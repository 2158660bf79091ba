id: variable_pcpm_code
label: PCPM Code
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - id: kind
    label: Code
    dtype: enum
    default: Sccc
    options: [Sccc, ConvCode, Ar4ja]
    option_labels: [SCCC (P-CPM), Convolutional (SC-CPM), AR4JA (telemetry)]
  - {id: k, label: Information Bits (K), dtype: int, default: '9840'}
  - {id: rate, label: Rate, dtype: real, default: '0.75'}
value: ${ getattr(pcpm, str(kind))(k, rate) }
asserts: ['${ 64 <= k <= 65536 }', '${ 0.333 <= rate <= 0.95 }']
templates:
  imports: from gnuradio import pcpm
  var_make: self.${id} = ${id} = pcpm.${kind}(${k}, ${rate})
  callbacks:
    - self.set_${id}(pcpm.${kind}(${k}, ${rate}))
documentation: |
  A code for a PCPM Link, or for the SCCC blocks.

  Rate: 1/3 to 0.95 for the SCCC, 1/2 to 0.95 for the convolutional code.
  AR4JA has K of 1024 or 4096, and a rate of 1/2, 2/3 or 4/5.
file_format: 1
