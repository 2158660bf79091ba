# SPDX-License-Identifier: GPL-3.0-or-later
"""Stations on one frequency, in simulated time. Any overlap destroys every packet that it touches,
and a station notices another only when it would have read a weak burst's header.
"""

import numpy as np
from gnuradio.pcpm.transfer.access import HEADER_SYMBOLS, CarrierSense, ChannelAccess
from gnuradio.pcpm.transfer.packet_modem import air_time


def delivered_share(link, baud, size, timing, latency, packets, seed, listens=True):
    """Five stations offer half of the channel's time, at random moments."""
    rng, seconds = np.random.default_rng(seed), air_time(link, baud, None)
    stations = [ChannelAccess(seconds, timing, seed * 10 + i) for i in range(5)]
    senses = [CarrierSense(baud) for _ in stations]
    arrivals = list(np.cumsum(rng.exponential(2 * seconds(size), packets))[::-1])
    unnoticed = timing.txdelay + latency + HEADER_SYMBOLS / baud
    overs, latest, bursts, now = [], {}, [], 0.0  # overs are [station, start, end]
    while arrivals or any(each.waiting or each.sending for each in stations):
        now += timing.slot / 8
        while arrivals and arrivals[-1] <= now:
            arrivals.pop()
            stations[rng.integers(5)].offer(bytes(size))
        for i, (station, sense) in enumerate(zip(stations, senses, strict=True)):
            heard = [
                end + latency - now
                for other, start, end in latest.values()
                if listens and other != i and now >= start + unnoticed
            ]
            sense.note_burst(now, max(heard, default=0))
            station.hear(now, sense.busy_seconds(now))
            if station.begin(now):
                overs.append([i, now, now])
                latest[i] = overs[-1]
            if station.sending and now >= station.booked_until - timing.slot / 8:
                if station.next_packet(now):
                    bursts.append((i, station.booked_until - seconds(size), station.booked_until))
                    latest[i][2] = station.booked_until
                elif now >= station.booked_until:
                    station.end(now)
    owners, starts, ends = np.array(overs).T
    clean = (not np.any((owners != i) & (starts < b) & (ends > a)) for i, a, b in bursts)
    return sum(clean) / packets
