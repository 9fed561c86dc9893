package asdu

import "math"

// element is an information element of IEC 60870-5-101, 7.2.6.
type element uint8

const (
	siq       element = iota // single point with quality
	diq                      // double point with quality
	qds                      // quality descriptor
	qdp                      // quality descriptor of protection equipment
	vti                      // step position with transient state
	nva                      // normalized value
	sva                      // scaled value
	r32                      // short floating point number
	finite                   // an r32 that a station will act on
	bcr                      // binary counter reading
	sep                      // single event of protection equipment
	spe                      // start events of protection equipment
	oci                      // output circuit information
	bsi                      // bit string
	scd                      // status and change detection
	sco                      // single command
	dco                      // double command, and regulating step command
	qos                      // qualifier of set-point command
	qualifier                // COI, QOI, QCC, QRP, QPM or QPA
	ui16                     // test pattern or test counter
	cp16                     // milliseconds
	cp24                     // minute and milliseconds
	cp56                     // date and time
)

const (
	pointQuality      = Blocked | Substituted | NotTopical | Invalid
	valueQuality      = pointQuality | Overflow
	protectionQuality = pointQuality | ElapsedInvalid

	topBit     = 0x80    // S/E, transient, SQ, test, IV or SU, by octet
	normalUnit = 1 << 15 // counts in a normalized value of 1
	maxQU      = 31
	maxQL      = 127

	// The last octet of a counter reading.
	maxSequence = 31
	carryBit    = 0x20
	adjustedBit = 0x40
)

// elements gives each element's octets, the flags that it carries and, where
// it holds a whole number, that number's range.
var elements = [...]struct {
	size     int
	quality  Quality
	min, max float64
}{
	siq:       {size: 1, quality: pointQuality, max: 1},
	diq:       {size: 1, quality: pointQuality, max: 3},
	qds:       {size: 1, quality: valueQuality},
	qdp:       {size: 1, quality: protectionQuality},
	vti:       {size: 1, min: -64, max: 63},
	nva:       {size: 2},
	sva:       {size: 2, min: math.MinInt16, max: math.MaxInt16},
	r32:       {size: 4},
	finite:    {size: 4},
	bcr:       {size: 5, quality: Carry | Adjusted | Invalid, min: math.MinInt32, max: math.MaxInt32},
	sep:       {size: 1, quality: protectionQuality, max: 3},
	spe:       {size: 1, max: 0x3F},
	oci:       {size: 1, max: 0x0F},
	bsi:       {size: 4, max: math.MaxUint32},
	scd:       {size: 4, max: math.MaxUint16},
	sco:       {size: 1, max: 1},
	dco:       {size: 1, min: 1, max: 2},
	qos:       {size: 1},
	qualifier: {size: 1},
	ui16:      {size: 2, max: math.MaxUint16},
	cp16:      {size: 2},
	cp24:      {size: 3},
	cp56:      {size: 7},
}

// bit returns mask if on, and else 0.
func bit[T ~uint8 | ~uint16](on bool, mask T) T {
	if on {
		return mask
	}
	return 0
}
