package dnp3

import (
	"cmp"
	"strings"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// IIN holds the internal indications that an outstation sends with each response.
type IIN uint16

// The internal indications.
const (
	IINBroadcast     IIN = dnp3app.IINBroadcast     // 1.0: a broadcast was received
	IINClass1        IIN = dnp3app.IINClass1        // 1.1: class 1 events are waiting
	IINClass2        IIN = dnp3app.IINClass2        // 1.2
	IINClass3        IIN = dnp3app.IINClass3        // 1.3
	IINNeedTime      IIN = dnp3app.IINNeedTime      // 1.4
	IINLocalControl  IIN = dnp3app.IINLocalControl  // 1.5: some outputs are in local mode
	IINTrouble       IIN = dnp3app.IINTrouble       // 1.6
	IINRestart       IIN = dnp3app.IINRestart       // 1.7
	IINNoFunction    IIN = dnp3app.IINNoFunction    // 2.0: the function is not supported
	IINUnknownObject IIN = dnp3app.IINUnknownObject // 2.1
	IINParameter     IIN = dnp3app.IINParameter     // 2.2: a bad qualifier, or a point that does not exist
	IINOverflow      IIN = dnp3app.IINOverflow      // 2.3: events were lost
	IINExecuting     IIN = dnp3app.IINExecuting     // 2.4: the operation is already under way
	IINConfigCorrupt IIN = dnp3app.IINConfigCorrupt // 2.5

	iinEvents      = IINClass1 | IINClass2 | IINClass3
	iinReadRefused = IINNoFunction | IINUnknownObject | IINParameter
	iinRefused     = iinReadRefused | IINExecuting
)

var iinNames = []string{
	"broadcast", "class 1 events", "class 2 events", "class 3 events",
	"need time", "local control", "device trouble", "restart",
	"function not supported", "object unknown", "parameter error", "event overflow",
	"already executing", "configuration corrupt", "IIN2.6", "IIN2.7",
}

// Has reports whether any of bits is set.
func (i IIN) Has(bits IIN) bool { return i&bits != 0 }

// String names the bits that are set.
func (i IIN) String() string {
	return cmp.Or(strings.Join(bitNames(uint16(i), iinNames), ", "), "none")
}
