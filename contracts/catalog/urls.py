"""The console's routes for catalogs, prices, own products, packages and sales channels."""

from django.urls import path

from contracts.catalog.editor import views as editor
from contracts.catalog.listings import PRODUCT_LISTINGS
from contracts.catalog.views import catalog, prices, products, versions
from tenants.console.pages import ListPage

urlpatterns = [
    path("catalog/", catalog.CatalogPage.as_view(), name="catalog"),
    path("catalog/upload/", catalog.UploadCatalogPage.as_view(), name="upload_catalog"),
    path("catalog/schema/", catalog.SchemaPage.as_view(), name="catalog_schema"),
    path("catalog/files/<code:code>/", catalog.CatalogFilePage.as_view(), name="catalog_file"),
    path("catalog/new/", editor.NewCatalogPage.as_view(), name="new_catalog"),
    path("catalog/edit/<code:code>/", editor.EditCatalogPage.as_view(), name="edit_catalog"),
    path("catalog/edit/<code:code>/sample/", editor.SamplePage.as_view(), name="catalog_sample"),
    path("catalog/edit/<code:code>/review/", editor.ReviewPage.as_view(), name="review_catalog"),
    path(
        "catalog/edit/<code:code>/rates/<code:table>/",
        editor.InternationalRatesPage.as_view(),
        name="international_rates",
    ),
    path("catalog/edit/<code:code>/<code:section>/", editor.EntryPage.as_view(), name="catalog_entry"),
    path("catalog/versions/<code:code>/", versions.VersionsPage.as_view(), name="catalog_versions"),
    path("catalog/versions/<code:code>/<int:number>/", versions.VersionPage.as_view(), name="catalog_version"),
    path("catalog/price/", prices.ChangePricePage.as_view(), name="change_price"),
    path("catalog/levies/<code:code>/", prices.ChangeLevyPage.as_view(), name="change_levy"),
    path("catalog/tax/", prices.ChangeTaxPage.as_view(), name="change_tax"),
    path("new-channel/", products.ChannelPage.as_view(), name="register_channel"),
    path("channels/<int:pk>/", products.ChannelPage.as_view(), name="channel"),
    path("products/", products.ProductsPage.as_view(), name="products"),
    *map(ListPage.route, PRODUCT_LISTINGS),
    path("new-product/", products.RegisterProductPage.as_view(), name="register_product"),
    path("products/<code:code>/", products.RenameProductPage.as_view(), name="rename_product"),
    path("new-package/", products.PackagePage.as_view(), name="register_package"),
    path("packages/<code:code>/", products.PackagePage.as_view(), name="package"),
]
