id: pcpm_burst_tx
label: Burst TX
category: '[PCPM]/Bursts'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: rate, label: Code Rate, dtype: raw, default: None}
  - {id: length_tag, label: Length Tag, dtype: string, default: packet_len}
  - {id: padding, label: Padding (samples), dtype: raw, default: None}
  - id: flush
    label: Flush (samples)
    dtype: int
    default: '0'
    options: ['0', '4096', '131072']
    option_labels: ['0', 4096 (Pluto), 131072 (HackRF)]
  - {id: max_queue, label: Drop Beyond (PDUs), dtype: raw, default: None, hide: part}
inputs:
  - {id: pdus, domain: message, optional: false}
  - {id: rate, domain: message, optional: true}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts:
  - ${ isinstance(link, pcpm.Link) }
  - ${ padding is None or padding >= 0 }
  - ${ flush >= 0 }
  - ${ max_queue is None or max_queue > 0 }
  - ${ rate is None or 0.333 <= rate <= 0.95 }
templates:
  imports: from gnuradio import pcpm
  make: |-
    pcpm.burst_tx(${link}, ${length_tag}, ${padding}, ${max_queue}, ${flush})
    self.${id}.set_rate(${rate})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
    - set_rate(${rate})
documentation: |
  Packets into bursts with preamble, header, pilots and CRC.

  Code Rate: None is the link's own. The receiver learns it from each header.
  Length Tag: give the same name to the USRP Sink's TSB tag. Empty gives tx_sob and tx_eob
  tags.
  Padding: zeros before and after each burst. None is 32 symbols' worth, which gets it through
  filters and resamplers, but none before a burst with a 'tx_time'.
  Flush: further zeros after a burst that no other follows at once, for a radio that sends only
  full buffers. Pick the radio, or type a number.
  Drop Beyond: for data that goes stale, the PDUs that may wait. With None, none is dropped;
  512 MB may wait, and more end the stream with an error.

  pdus: up to 65,535 bytes. 'tx_time' (seconds, or UHD's tuple) and 'code_rate' in the
  metadata apply to that packet.
  rate: a number, or ('code_rate' . number), for all later packets.
  out: samples of amplitude 1. Scale them to about 0.5 for a radio.
file_format: 1
