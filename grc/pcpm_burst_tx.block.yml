id: pcpm_burst_tx
label: Burst TX
category: '[PCPM]/Bursts'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: rate, label: Code Rate, dtype: raw, default: None}
  - {id: length_tag, label: Length Tag, dtype: string, default: packet_len}
  - {id: padding, label: Padding (samples), dtype: int, default: '0'}
  - {id: max_queue, label: Max Queue (PDUs), dtype: int, default: '8192', hide: part}
inputs:
  - {id: pdus, domain: message, optional: false}
  - {id: rate, domain: message, optional: true}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ padding >= 0 }', '${ max_queue > 0 }', '${ rate is None
    or 0.333 <= rate <= 0.95 }']
templates:
  imports: from gnuradio import pcpm
  make: |-
    pcpm.burst_tx(${link}, ${length_tag}, ${padding}, ${max_queue})
    self.${id}.set_rate(${rate})
  callbacks: ['set_rate(${rate})']
documentation: |
  Packets into bursts with preamble, header, pilots and CRC.

  Code Rate: None is the link's own. The receiver learns it from each header.
  Length Tag: give the same name to the USRP Sink's TSB tag. Empty gives tx_sob and tx_eob
  tags.
  Padding: zeros before and after each burst.
  Max Queue: PDUs that may wait; further ones are logged and dropped.

  pdus: up to 65,535 bytes. 'tx_time' (seconds, or UHD's tuple) and 'code_rate' in the
  metadata apply to that packet.
  rate: a number, or ('code_rate' . number), for all later packets.
  out: samples of amplitude 1. Scale them to about 0.5 for a radio.
file_format: 1
