id: variable_pcpm_code
label: PCPM Code
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - id: kind
    label: Code
    dtype: enum
    default: Sccc
    options: [Sccc, ConvCode]
    option_labels: [SCCC (P-CPM), Convolutional (SC-CPM)]
  - {id: k, label: Information Bits (K), dtype: int, default: '9840'}
  - {id: rate, label: Rate, dtype: real, default: '0.75'}
value: ${ getattr(pcpm, str(kind))(k, rate) }
asserts: ['${ 64 <= k <= 65536 }', '${ 0.333 <= rate <= 0.95 }']
templates: {imports: from gnuradio import pcpm, var_make: 'self.${id} = ${id} = pcpm.${kind}(${k}, ${rate})'}
documentation: |
  A code for a PCPM Link, or for the SCCC blocks.

  Rate: 1/3 to 0.95 for the SCCC, 1/2 to 0.95 for the convolutional code.
file_format: 1
