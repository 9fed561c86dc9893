// Package page serves the collector's read-only web page.
//
// Every view is whole HTML, charts included. The one script fetches the same
// address again and copies the differences, so nothing is rendered in two places.
// Addresses are relative, so that a proxy may serve the page under any path.
package page

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/internal/gate"
)

//go:embed templates static
var files embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"ago": ago, "count": count[int], "total": count[uint64], "size": size, "percent": percent, "duration": duration,
}).ParseFS(files, "templates/*.html"))

// policy allows no inline script or style, and nothing from another origin.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Config is what the page shows. Every function must be set.
type Config struct {
	Board     *status.Board
	Store     *store.Store
	Simulated bool
	// Problems says what is wrong with the collector itself, a sentence each.
	Problems func() []string
	Outputs  func() []deliver.Health
	// LineError says why a line could not be opened, or is nil.
	LineError func(line string) error
}

type site struct {
	Config
	history gate.Gate // one reader of the store at a time leaves the machine to the polls
}

// Register adds the page's routes.
func Register(mux *http.ServeMux, config Config) {
	s := &site{config, gate.New()}
	mux.HandleFunc("GET /{$}", s.serveFleet)
	mux.HandleFunc("GET /lines", s.serveLines)
	mux.HandleFunc("GET /meter", s.serveMeter)
	mux.HandleFunc("GET /static/{file}", func(w http.ResponseWriter, r *http.Request) {
		protect(w.Header())
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("file"))
	})
}

func protect(header http.Header) {
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
}

// frame is what surrounds every view.
type frame struct {
	View, Title string
	Simulated   bool
	Problems    []string
	Now         time.Time
}

func (s *site) frame(view, title string) frame {
	return frame{view, title, s.Simulated, s.Problems(), time.Now()}
}

func (f frame) template() string { return f.View + ".html" }

// render sends a view whole or not at all.
func render(w http.ResponseWriter, code int, view interface{ template() string }) {
	var html bytes.Buffer
	if err := templates.ExecuteTemplate(&html, view.template(), view); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	protect(w.Header())
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(code)
	_, _ = html.WriteTo(w) // the browser has gone
}
