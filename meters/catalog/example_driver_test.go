package catalog_test

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
	"github.com/gridpoll/gridpoll/modbus"
)

// tank has its level in register 0, in thousandths of the height in register 1.
type tank struct{ *catalog.Client }

var level = meters.Point{Quantity: "level", Address: "HR:0", Unit: "mm"}

func (tank) Points(context.Context) ([]meters.Point, error) { return []meters.Point{level}, nil }

func (t tank) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	words, err := modbus.ReadHolding[uint16](ctx, t.Modbus, 0, 2, modbus.ABCD)
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		names = []meters.Quantity{level.Quantity}
	}
	readings := make([]meters.Reading, len(names))
	for i, name := range names {
		r := meters.Reading{Point: level, Raw: float64(words[0]), Time: time.Now()}
		r.Value = r.Raw * float64(words[1]) / 1000
		if name != level.Quantity {
			r.Point, r.Value, r.Raw, r.Quality = meters.Point{Quantity: name}, math.NaN(), math.NaN(), meters.Unsupported
		}
		readings[i] = r
	}
	return readings, nil
}

func ExampleRegister() {
	err := catalog.Register(catalog.Driver{
		Name: "tank", Title: "Tank gauge", Protocols: []string{"modbus-tcp", "modbus-rtu"}, Points: []meters.Point{level},
		Open: func(_ catalog.Device, client *catalog.Client) (meters.Meter, error) { return tank{client}, nil },
	})
	if err != nil {
		panic(err)
	}
	defer catalog.ForgetRegistered() // for the package's own tests; a program has no need

	gauge, _ := pointlist.New([]pointlist.Row{{Address: "HR:0", Type: "uint16"}, {Address: "HR:1", Type: "uint16"}})
	simulated, err := metertest.Start(metertest.Config{PointList: gauge})
	if err != nil {
		panic(err)
	}
	defer simulated.Close()
	_, _ = simulated.Set("HR:0", 250), simulated.Set("HR:1", 3000)

	meter, err := catalog.Open(catalog.Device{Model: "tank", Endpoint: simulated.Device().Endpoint, Address: 1})
	if err != nil {
		panic(err)
	}
	defer meter.Close()
	fmt.Println(meter.Read(context.Background()))
	// Output: [level 750 mm] <nil>
}

func ExampleOpenClient() {
	simulated, err := metertest.Start(metertest.Config{Model: "sdm630", Protocol: "modbus-rtu", Address: 7})
	if err != nil {
		panic(err)
	}
	defer simulated.Close()
	endpoint, ctx := simulated.Device().Endpoint, context.Background()

	client, err := catalog.OpenClient(catalog.Device{Protocol: "modbus-rtu", Endpoint: endpoint, Address: 7})
	if err != nil {
		panic(err)
	}
	defer client.Close()
	fmt.Println(modbus.ReadInput[float32](ctx, client.Modbus, 70, 1, modbus.ABCD))
	// Output: [50] <nil>
}
