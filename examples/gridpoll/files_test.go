package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestFiles(t *testing.T) {
	content := strings.Repeat("record", 500)
	onDNP3 := new(dnp3sim.Files)
	onDNP3.Set("/fault.dat", []byte(content))
	onIEC := &iecsim.Files{Codec: iecfile.Codec{AddressSize: 3}, Files: []iecsim.File{{Address: 30000, Name: 2, Content: []byte(content)}}}

	for _, c := range []struct {
		protocol, name string
		serve          simline.Handler
	}{
		{"dnp3", "/fault.dat", dnp3sim.NewBus(dnp3sim.New(dnp3sim.Config{Address: 1, Files: onDNP3})).Serve},
		{"iec104", "30000/2", (&iecsim.Server104{Station: &iecsim.Station{Handle: onIEC.Before(iecsim.Route(0xFFFF, &iecsim.RTU{Common: 1}))}}).Serve},
	} {
		t.Run(c.protocol, func(t *testing.T) {
			server := simline.New(c.serve)
			defer server.Close()
			endpoint, err := server.ListenTCP()
			if err != nil {
				t.Fatal(err)
			}
			files, local := "files -timeout 10s -protocol "+c.protocol+" -endpoint "+endpoint, filepath.Join(t.TempDir(), "copy")
			succeed(t, files, "^"+c.name+" +3000 .*false$")

			download := files + " download " + c.name + " " + local
			if r := tool(t, download+" -max-size 100"); r.status != 1 {
				t.Errorf("a file above the limit: %+v", r)
			}
			succeed(t, download) // so the failure has left no file behind
			if r := tool(t, download); r.status != 2 || !strings.Contains(r.stderr, "exists already") {
				t.Errorf("a second download: %+v", r)
			}
			if got, err := os.ReadFile(local); string(got) != content {
				t.Errorf("%d bytes, %v", len(got), err)
			}
		})
	}
}
