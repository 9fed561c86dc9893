package pm130map

import "github.com/gridpoll/gridpoll/iec101/asdu"

// The address spaces.
const (
	LastMapped = 4095  // addresses from 1 to here are aliases that a user assigns
	General    = 16384 // plus an object's point ID is its general address
)

// Block is a run of parameters of one type.
type Block struct {
	Name         string
	First, Count int
	Type         asdu.Type
}

// Holds reports whether an address lies in the block.
func (b Block) Holds(address int) bool { return address >= b.First && address < b.First+b.Count }

// Part returns count parameters of the block, from an offset.
func (b Block) Part(offset, count int) Block { return Block{b.Name, b.First + offset, count, b.Type} }

// The parameters of sections 3.3 to 3.6.
var (
	COM1           = Block{"COM1 setup", 4096, 16, asdu.ScaledParameter}
	COM2           = Block{"COM2 setup", 4112, 16, asdu.ScaledParameter}
	Identification = Block{"identification", 4224, 32, asdu.ScaledParameter}
	Factory        = Block{"factory settings", 4256, 14, asdu.ScaledParameter}
	MAC            = Block{"MAC address", 4320, 3, asdu.ScaledParameter}
	Basic          = Block{"basic setup", 4352, 21, asdu.FloatParameter}
	Options        = Block{"device options", 4384, 15, asdu.FloatParameter}
	Scales         = Block{"data scales", 4418, 2, asdu.FloatParameter}
	Protocol       = Block{"protocol options", 4480, 35, asdu.ScaledParameter}
	Class2         = Block{"class 2 setup", 4544, Ranges * RowSize, asdu.ScaledParameter}
	PointMap       = Block{"point map", 4736, MappedPoints * RowSize, asdu.ScaledParameter}
	ActivePort     = Block{"active port", 6144, 1, asdu.ScaledParameter}
	Diagnostics    = Block{"diagnostics", 6145, 2, asdu.ScaledParameter}
	Resets         = Block{"reset register", 6176, 11, asdu.ScaledParameter}
	Authorization  = Block{"password", 6208, 2, asdu.ScaledParameter}
)

// Blocks returns every block of parameters.
func Blocks() []Block {
	return []Block{
		COM1, COM2, Identification, Factory, MAC, Basic, Options, Scales, Protocol,
		Class2, PointMap, ActivePort, Diagnostics, Resets, Authorization,
	}
}

// The sizes of the class 2 table and the point map.
const (
	Ranges       = 32
	MappedPoints = 64
	RowSize      = 3
)

// The addresses of single objects.
const (
	Clock          = 6175
	FirstRelay     = 18432
	FirstRelayPair = 64640
)

// Relays is how many relays a unit has at most.
const Relays = 4

// Private is the qualifier of every parameter.
const Private = 32
