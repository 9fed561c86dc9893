package modbus

import "bytes"

// echo tells the request, as a two-wire adapter hands it back, from the reply.
type echo struct {
	sent     []byte // the frame that awaits its reply; empty if none
	mirrored bool   // the reply can equal sent
	mayEcho  bool   // the next bytes may be sent's echo
	echoed   bool   // they were

	// echoing is positive if the adapter is known to echo, and negative if known not
	// to. An echo sets it to echoTrust, and each answer without one lowers it.
	echoing int
}

// Noise can spoil an echo, so it takes this many answers without one to doubt it.
const echoTrust = 3

func (e *echo) expectNothing() { e.sent, e.mayEcho = e.sent[:0], false }

func (e *echo) send(frame []byte, mirrored bool) []byte {
	e.sent, e.mirrored = frame, mirrored
	e.mayEcho, e.echoed = e.echoing > 0 || !mirrored, false
	return frame
}

// takeEcho reports whether a frame is the request's echo.
func (e *echo) takeEcho(frame []byte) bool {
	if !e.mayEcho || !bytes.Equal(frame, e.sent) {
		return false
	}
	// An earlier attempt's echo may have been delayed, so another can follow.
	e.mayEcho, e.echoed = !e.mirrored, true
	if !e.mirrored {
		e.echoing = echoTrust
	}
	return true
}

func (e *echo) lateEcho() []byte {
	if !e.mayEcho {
		return nil
	}
	return bytes.Clone(e.sent)
}

func (e *echo) answered() {
	if e.mayEcho && !e.echoed {
		e.echoing = max(e.echoing-1, -1)
	}
}
