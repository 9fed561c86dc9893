package ft12

// Scan finds the first frame in b. The first skip bytes are noise, and the
// frame takes the size bytes after them. A size of zero means that more bytes
// are needed. The frame's data points into b.
//
// E5 has no checksum and may be any byte of a damaged frame, so it counts only
// when nothing but idle-line noise (00 and FF) precedes it. A caller that
// discards noise between calls must keep that in mind: see [Idle].
func (s AddressSize) Scan(b []byte) (f Frame, skip, size int) {
	for skip < len(b) {
		rest := b[skip:]
		if rest[0] == singleAck && Idle(b[:skip]) {
			return Frame{Single: true}, skip, 1
		}
		body, size := s.measure(rest)
		switch {
		case size == 0:
			skip++
		case size > len(rest):
			return Frame{}, skip, 0
		case rest[size-1] == stop && rest[size-2] == checksum(rest[body:size-2]):
			return s.decode(rest[body : size-2]), skip, size
		case body == headerSize && rest[size-1] == stop:
			// Damaged but whole: its data must not be searched for frames.
			skip += size
		default:
			skip++
		}
	}
	return Frame{}, skip, 0
}

// Idle reports whether noise holds only what a line driver emits as it turns
// on or off, and so cannot be the remains of a frame.
func Idle(noise []byte) bool {
	for _, b := range noise {
		if b != 0x00 && b != 0xFF {
			return false
		}
	}
	return true
}

// measure returns the offset of the control field and the least size of the
// frame that starts b, or zeros if none can start there.
func (s AddressSize) measure(b []byte) (body, size int) {
	switch {
	case b[0] == startFixed:
		return 1, 4 + int(s)
	case b[0] != startVariable,
		len(b) > 1 && int(b[1]) < 2+int(s),
		len(b) > 2 && b[2] != b[1],
		len(b) > 3 && b[3] != startVariable:
		return 0, 0
	case len(b) < headerSize:
		return headerSize, headerSize
	}
	return headerSize, headerSize + int(b[1]) + 2
}

func (s AddressSize) decode(body []byte) Frame {
	f := Frame{Control: Control(body[0])}
	for i := range s {
		f.Address |= uint16(body[1+i]) << (8 * i)
	}
	if data := body[1+s:]; len(data) > 0 {
		f.Data = data
	}
	return f
}
