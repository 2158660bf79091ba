id: pcpm_beacon_tx
label: Beacon TX
category: '[PCPM]/Beacons'
parameters:
  - {id: size, label: Payload (bytes), dtype: int, default: '16'}
  - {id: sps, label: Samples/Symbol, dtype: int, default: '4'}
  - {id: length_tag, label: Length Tag, dtype: string, default: packet_len}
  - {id: padding, label: Padding (samples), dtype: raw, default: None}
  - id: flush
    label: Flush (samples)
    dtype: int
    default: '0'
    options: ['0', '4096', '131072']
    option_labels: ['0', 4096 (Pluto), 131072 (HackRF)]
inputs:
  - {id: pdus, domain: message, optional: false}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts: ['${ 4 <= size <= 128 }', '${ 2 <= sps <= 64 }', '${ padding is None or padding >= 0 }',
  '${ flush >= 0 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.beacon_tx(${size}, ${sps}, ${length_tag}, ${padding}, ${flush})
documentation: |
  Short packets into beacons: the GFSK that a cheap FSK chip sends with our encoder.

  Length Tag: give the same name to the USRP Sink's TSB tag. Empty gives tx_sob and tx_eob
  tags.
  Padding: zeros before and after each burst. None is enough to get it through filters,
  resamplers and Beacon RX.
  Flush: further zeros after a burst that no other follows at once, for a radio that sends only
  full buffers. Pick the radio, or type a number.

  pdus: of just that many bytes; others are logged and dropped. 512 MB may wait, and more end
  the stream with an error.
  out: samples of amplitude 1. Scale them to about 0.5 for a radio.
file_format: 1
