package dnp3link

// crcTables[n] advances the CRC over an octet that n more follow, so that
// eight octets take one step.
var crcTables = func() (tables [8][256]uint16) {
	const polynomial = 0xA6BC // 0x3D65, reflected
	for octet := range tables[0] {
		sum := uint16(octet)
		for range 8 {
			sum = sum>>1 ^ (sum&1)*polynomial
		}
		tables[0][octet] = sum
	}
	for n := 1; n < len(tables); n++ {
		for octet, sum := range tables[n-1] {
			tables[n][octet] = sum>>8 ^ tables[0][byte(sum)]
		}
	}
	return tables
}()

func crc(b []byte) uint16 {
	t := &crcTables
	var sum uint16
	for ; len(b) >= 8; b = b[8:] {
		sum = t[7][b[0]^byte(sum)] ^ t[6][b[1]^byte(sum>>8)] ^ t[5][b[2]] ^ t[4][b[3]] ^
			t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]]
	}
	for _, octet := range b {
		sum = sum>>8 ^ t[0][octet^byte(sum)]
	}
	return ^sum
}
