id: pcpm_telemetry_framer
label: Telemetry Framer
category: '[PCPM]/Other Signals'
parameters:
  - {id: framing, label: Framing, dtype: string, default: irig, options: [irig, ccsds]}
  - {id: code, label: Code, dtype: raw, default: code}
  - {id: bits, label: Uncoded Bits, dtype: int, default: '0', hide: part}
  - {id: randomizer, label: Randomizer, dtype: string, default: short, options: [short, long, none]}
inputs:
  - {label: bits, domain: stream, dtype: byte}
outputs:
  - {label: frames, domain: stream, dtype: byte}
asserts: ['${ code is None or isinstance(code, pcpm.Ar4ja) }', '${ bits >= 0 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.telemetry_framer(${framing}, ${code}, ${bits}, ${randomizer})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${code})
documentation: |
  Makes IRIG 106's or CCSDS's frames for CPM TX: it encodes, randomizes, and adds the marker.

  Code: a PCPM Code of the kind AR4JA. CCSDS frames may have None, and a length in Uncoded Bits.
  Randomizer: short repeats after 255 bits, long after 131,071.

  bits: k for each frame, one to a byte.
  frames: bits, one to a byte.
file_format: 1
