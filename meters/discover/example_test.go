package discover_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters/discover"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func ExampleScan() {
	simulated, err := metertest.Start(metertest.Config{Model: "em920", Address: 2})
	if err != nil {
		log.Fatal(err)
	}
	defer simulated.Close()
	ctx, endpoint := context.Background(), simulated.Device().Endpoint

	config := discover.Config{Endpoint: endpoint, Protocol: "dnp3", Addresses: []uint16{1, 2, 3}}
	err = discover.Scan(ctx, config, func(found discover.Found) error {
		fmt.Println(found.Device.Protocol, found.Device.Address, found.Device.Model)
		return nil
	})
	if err != nil {
		fmt.Println(err)
	}
	// Output: dnp3 2 em920
}
