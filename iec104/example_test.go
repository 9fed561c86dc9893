package iec104_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func Example() {
	endpoint, stop := simulatedStation() // such as "tcp://10.0.0.5:2404"
	defer stop()

	line, err := iec104.Open(endpoint, iec104.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	client, err := line.Client(1, iec104.ClientConfig{})
	if err != nil {
		log.Panic(err)
	}
	objects, err := client.Interrogate(context.Background(), station.All)
	if err != nil {
		log.Panic(err)
	}
	for _, o := range objects {
		fmt.Println(o.Address, o.Type, o.Value, o.Quality)
	}
	// Output:
	// 100 M_DP_NA_1 1 good
	// 200 M_ME_NC_1 230.5 good
}

// Close a breaker, and learn what became of the command.
func Example_command() {
	client, stop := simulatedClient()
	defer stop()
	ctx := context.Background()

	err := client.SelectAndExecute(ctx, station.Command{
		Type: asdu.DoubleCommand, Address: 5000, Value: asdu.DoubleOn, AwaitTermination: true,
	})
	switch {
	case err == nil:
		fmt.Println("closed")
	case errors.Is(err, gridpoll.ErrOutcomeUnknown):
		fmt.Println("read its position before trying again:", err)
	default:
		fmt.Println("not sent, or refused:", err)
	}
	// Output: closed
}

// Keep an image of a station: interrogate whenever the link comes up, and follow
// its changes.
func Example_listen() {
	client, stop := simulatedClient()
	defer stop()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	show := func(o asdu.Object) {
		if fmt.Println(o.Address, o.Value); o.Address == 200 {
			cancel()
		}
	}
	err := client.Listen(ctx, func(e station.Event) error {
		if e.Kind == station.LinkUp {
			e.Err = client.Refresh(ctx, station.All)
		}
		if e.Err != nil {
			log.Print(e.Err)
		}
		for _, o := range e.ASDU.Objects {
			show(o)
		}
		return nil
	})
	fmt.Println(errors.Is(err, context.Canceled))
	// Output:
	// 100 1
	// 200 230.5
	// true
}

// Fetch a station's disturbance records.
func Example_download() {
	client, stop := simulatedClient()
	defer stop()
	ctx := context.Background()

	files, err := client.Directory(ctx, 0)
	if err != nil {
		log.Panic(err)
	}
	for _, file := range files {
		if file.Name != station.DisturbanceRecord {
			continue
		}
		var record bytes.Buffer
		if _, err := client.Download(ctx, file, &record, station.DownloadOptions{MaxSize: 1 << 20}); err != nil {
			log.Panic(err)
		}
		fmt.Println("record", file.Address, "has", record.Len(), "bytes")
	}
	// Output: record 30000 has 4096 bytes
}

func simulatedStation() (endpoint string, stop func()) {
	rtu := &iecsim.RTU{Common: 1, RequireSelect: true}
	rtu.Set(asdu.Object{Type: asdu.DoublePoint, Address: 100, Value: asdu.DoubleOff})
	rtu.Set(asdu.Object{Type: asdu.Float, Address: 200, Value: 230.5})
	rtu.Set(asdu.Object{Type: asdu.DoubleCommand, Address: 5000})
	files := &iecsim.Files{Codec: iecfile.Codec{AddressSize: 3}, Files: []iecsim.File{{Address: 30000, Name: 2, Content: make([]byte, 4096)}}}
	server := simline.New((&iecsim.Server104{Station: &iecsim.Station{Handle: files.Before(rtu.Handle)}}).Serve)
	endpoint, err := server.ListenTCP()
	if err != nil {
		log.Panic(err)
	}
	return endpoint, server.Close
}

func simulatedClient() (client *station.Client, stop func()) {
	endpoint, stopStation := simulatedStation()
	line, err := iec104.Open(endpoint, iec104.Config{})
	if err == nil {
		client, err = line.Client(1, iec104.ClientConfig{})
	}
	if err != nil {
		log.Panic(err)
	}
	return client, func() { _ = line.Close(); stopStation() }
}
