package iec104

// textAhead returns how many leading bytes are a modem's heartbeat in text.
// The search for a frame that follows noise on other protocols is unsafe here.
//
// The start octet is the letter h. No frame begins with eight printable bytes:
// the eighth would count at least 32 objects, and the second too few octets for them.
func textAhead(received []byte) int {
	for n, b := range received {
		switch {
		case b == 'h' && !printable(received[n:], 8):
			return n
		case b != '\r' && b != '\n' && !printable(received[n:], 1):
			return n
		}
	}
	return len(received)
}

func printable(b []byte, n int) bool {
	for i := range n {
		if i == len(b) || b[i] < ' ' || b[i] > '~' {
			return false
		}
	}
	return true
}
