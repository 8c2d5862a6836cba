module github.com/battery/battery/ecm/internal/wide/gen

go 1.24.0
