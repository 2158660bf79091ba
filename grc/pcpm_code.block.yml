id: variable_pcpm_code
label: PCPM Code
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - id: kind
    label: Code
    dtype: enum
    default: Sccc
    options: [Sccc, ConvCode, Ar4ja, Ldpc]
    option_labels: [SCCC (P-CPM), Convolutional (SC-CPM), AR4JA (telemetry), LDPC from a matrix]
  - id: k
    label: Information Bits (K)
    dtype: int
    default: '9840'
    hide: ${ 'all' if kind == 'Ldpc' else 'none' }
  - id: rate
    label: Rate
    dtype: real
    default: '0.75'
    hide: ${ 'all' if kind == 'Ldpc' else 'none' }
  - id: polynomials
    label: Polynomials (octal)
    dtype: string
    default: ''
    hide: ${ 'part' if kind == 'ConvCode' else 'all' }
  - id: alist
    label: Alist File
    dtype: file_open
    default: ''
    hide: ${ 'none' if kind == 'Ldpc' else 'all' }
value: >-
  ${ pcpm.Ldpc.from_alist(alist) if kind == 'Ldpc' else pcpm.ConvCode(k, rate, polynomials or None)
  if kind == 'ConvCode' else getattr(pcpm, str(kind))(k, rate) }
asserts: ['${ 64 <= k <= 65536 }', '${ 0.25 <= rate <= 0.95 }']
templates:
  imports: from gnuradio import pcpm
  var_make: |-
    % if kind == 'Ldpc':
    self.${id} = ${id} = pcpm.Ldpc.from_alist(${alist})
    % elif kind == 'ConvCode':
    self.${id} = ${id} = pcpm.ConvCode(${k}, ${rate}, ${polynomials} or None)
    % else:
    self.${id} = ${id} = pcpm.${kind}(${k}, ${rate})
    % endif
  callbacks:
    - |-
      % if kind == 'Ldpc':
      self.set_${id}(pcpm.Ldpc.from_alist(${alist}))
      % elif kind == 'ConvCode':
      self.set_${id}(pcpm.ConvCode(${k}, ${rate}, ${polynomials} or None))
      % else:
      self.set_${id}(pcpm.${kind}(${k}, ${rate}))
      % endif
documentation: |
  A code for a PCPM Link, or for the SCCC blocks.

  Rate: 1/3 to 0.95 for the SCCC, 1/2 to 0.95 for the convolutional code.
  Polynomials: such as 171,133, for up to 64 states. Empty is the paper's code of 4 states.
  AR4JA has K of 1024 or 4096, and a rate of 1/2, 2/3 or 4/5.
  Alist File: any binary parity-check matrix. The variable has its sizes as k and n.
file_format: 1
