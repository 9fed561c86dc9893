// Package ft12 encodes and decodes the FT1.2 frames of IEC 60870-5-101, in
// both directions. It does no I/O.
package ft12

const (
	startFixed    = 0x10
	startVariable = 0x68
	singleAck     = 0xE5
	stop          = 0x16

	headerSize = 4   // 68 L L 68
	maxLength  = 255 // control, address and data

	// MaxSize is the size of the longest frame.
	MaxSize = headerSize + maxLength + 2
)

// Frame is a single character if Single is set, else a variable frame if it
// has data, else a fixed frame.
type Frame struct {
	// Single marks E5, which stands for Ack or NoData with no flags and has
	// no address.
	Single  bool
	Control Control
	Address uint16
	Data    []byte
}

// AddressSize is the size of the link address: 0, 1 or 2 octets.
type AddressSize int

// Broadcast returns the address of all stations.
func (s AddressSize) Broadcast() uint16 { return uint16(1<<(8*s) - 1) }

// MaxData returns the most data that a frame holds.
func (s AddressSize) MaxData() int { return maxLength - 1 - int(s) }

// Append appends the frame to dst. Its data must not exceed MaxData.
func (s AddressSize) Append(dst []byte, f Frame) []byte {
	switch {
	case f.Single:
		return append(dst, singleAck)
	case len(f.Data) == 0:
		dst = append(dst, startFixed)
	default:
		length := byte(1 + int(s) + len(f.Data))
		dst = append(dst, startVariable, length, length, startVariable)
	}
	body := len(dst)
	dst = append(dst, byte(f.Control))
	for i := range s {
		dst = append(dst, byte(f.Address>>(8*i)))
	}
	dst = append(dst, f.Data...)
	return append(dst, checksum(dst[body:]), stop)
}

func checksum(body []byte) (sum byte) {
	for _, b := range body {
		sum += b
	}
	return sum
}
