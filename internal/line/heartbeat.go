package line

// Anything shorter could be the start of a frame, so it is left to the framer.
const minHeartbeat = 4

// heartbeatAt returns the length of the modem's heartbeat, or of its repeated
// id, if received begins with one. Otherwise it reports whether received may be
// the start of one.
func (e *Endpoint) heartbeatAt(received []byte) (n int, maybe bool) {
	for _, beat := range [...]string{e.Heartbeat, e.Caller.ID} {
		shared := min(len(beat), len(received))
		switch {
		case len(beat) < minHeartbeat || beat[:shared] != string(received[:shared]):
		case shared == len(beat):
			n = max(n, shared)
		default:
			maybe = true
		}
	}
	return n, maybe && n == 0
}

// dropHeartbeats removes heartbeats from the start of the input, and never from
// inside a frame, whose data may hold the same bytes. It reports whether what
// is left is ready for the framer.
func (c *Conn) dropHeartbeats() bool {
	in := &c.input
	for in.start < in.ready {
		received := in.buf[in.start:in.ready]
		n, maybe := c.line.endpoint.heartbeatAt(received)
		if text := c.line.config.Heartbeat; n == 0 && !maybe && text != nil {
			n = text(received)
		}
		if n == 0 {
			return !maybe
		}
		c.traceReceived("heartbeat", received[:n])
		in.start += n
	}
	return false
}
