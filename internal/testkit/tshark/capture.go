package tshark

import "encoding/binary"

const (
	masterPort = 49152
	devicePort = 502
)

// capture wraps frames in IPv4 and TCP headers inside a pcap file. Checksums
// stay zero, since tshark does not verify them by default.
func capture(frames []Frame) []byte {
	const linkTypeRawIP, headers, pushAck = 101, 40, 0x18
	be := binary.BigEndian
	words := func(b []byte, values ...uint32) []byte {
		for _, v := range values {
			b = be.AppendUint32(b, v)
		}
		return b
	}
	hosts := [2]uint32{0x7F000001, 0x7F000002}
	ports := [2]uint32{masterPort, devicePort}
	sequence := [2]uint32{1, 1}

	file := words(nil, 0xA1B2C3D4, 2<<16|4, 0, 0, 1<<16, linkTypeRawIP)
	for i, frame := range frames {
		from, to := 0, 1
		if frame.Reply {
			from, to = 1, 0
		}
		size := uint32(headers + len(frame.Data))
		file = words(file, uint32(i), 0, size, size)
		file = words(file, 0x4500<<16|size, 0, 64<<24|6<<16, hosts[from], hosts[to])
		file = words(file, ports[from]<<16|ports[to], sequence[from], sequence[to], 5<<28|pushAck<<16|0xFFFF, 0)
		file = append(file, frame.Data...)
		sequence[from] += uint32(len(frame.Data))
	}
	return file
}
