package pointlist_test

import (
	"context"
	"fmt"
	"strings"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	list, err := pointlist.Load("testdata/feeder3.csv")
	check(err)

	simulated, err := metertest.Start(metertest.Config{PointList: list, Address: 4})
	check(err)
	defer simulated.Close()
	check(simulated.Set("cabinet temperature", 31.5))
	endpoint, ctx := simulated.Device().Endpoint, context.Background()

	device := catalog.Device{PointList: list, Endpoint: endpoint, Address: 4}
	check(device.CheckNames("voltage.l1n", "cabinet temperature"))
	meter, err := catalog.Open(device)
	check(err)
	defer meter.Close()
	readings, err := meter.Read(ctx, "voltage.l1n", "cabinet temperature")
	check(err)
	fmt.Println(readings)
	// Output: [voltage.l1n 230 V cabinet temperature 31.5 °C]
}

// A vendor's table is refused until settings say what it leaves open.
func ExampleParse() {
	const table = `Parameter;Register;Data Type;Factor;Unit
Voltage L1;40101;U16;10;V
Import energy;40139;U32;100;kWh
`
	_, err := pointlist.Parse(strings.NewReader(table))
	fmt.Println(err)

	list, err := pointlist.Parse(strings.NewReader(table), "numbering: modicon", "order: CDAB", "scale: divide")
	check(err)
	for _, row := range list.Rows() {
		fmt.Println(row.Name, row.Address, row.Type, "×", row.Scale, row.Unit)
	}
	// Output:
	// point list: line 2: the column "Factor" has whole factors such as "10", and does not say which way they go: set "scale" to multiply or divide
	// point list: line 2: the address "40101" has no prefix, so it is not known what goes on the wire: set "numbering" to wire (from 0), one-based, or modicon (40001 is HR:0), and with the first two "table" to holding or input
	// point list: line 3: the uint32 at "40139" is several registers, and the word order is not stated: set "order" to ABCD (high word first), CDAB (low word first), BADC or DCBA
	// Voltage L1 HR:100 uint16 × 0.1 V
	// Import energy HR:138 uint32 × 10 Wh
}

func ExampleNew() {
	list, err := pointlist.New([]pointlist.Row{
		{Name: "voltage.l12", Address: "AI:0", Scale: 0.01, Unit: "kV"},
		{Name: "relay.1", Address: "BO:0", Control: "CROB:0"},
	})
	check(err)
	fmt.Println(list.Protocols(), list.Requests())
	// Output: [dnp3] [read BO:0, AI:0]
}
